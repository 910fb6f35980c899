import os
import tempfile
from pathlib import Path

import numpy as np
import pytest

import unbeam

LMAX = 12
BEAM = "gaussian:fwhm=600,ellipticity=1.3,orientation=20"


def processes_that_name(folder):
    def names_it(path):
        try:
            return os.fsencode(folder) in path.read_bytes()
        except OSError:
            return False

    return [path.parent.name for path in Path("/proc").glob("[0-9]*/cmdline") if names_it(path)]


@pytest.fixture(autouse=True)
def scratch(tmp_path_factory, monkeypatch):
    """Every test also checks that it has left no file and no process."""
    folder = tmp_path_factory.mktemp("scratch")
    monkeypatch.setenv("TMPDIR", str(folder))
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    yield folder
    assert list(folder.glob("unbeam*")) == []
    assert processes_that_name(folder) == []


@pytest.fixture(scope="session")
def observed():
    spectra = np.ones((4, LMAX + 1)) * [[1], [0.1], [0.1], [0]]
    return unbeam.simulate(sky=spectra, beam=BEAM, scan="litebird", samples=6000, epsilon=1e-10, quiet=True)


def relative_error(actual, expected):
    return np.linalg.norm(actual - expected) / np.linalg.norm(expected)
