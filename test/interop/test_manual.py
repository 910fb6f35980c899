"""The manual's Python and its recipes run as they are printed, and show what they say."""

import json
import re
import subprocess
import sys
from pathlib import Path

import healpy as hp
import matplotlib
import numpy as np
import pytest
import unbeam
from astropy.io import fits
from astropy.table import Table
from scipy.special import sph_harm_y

from support import ROOT, relative_error

matplotlib.use("Agg")

TURNS = {"LFI27M": 0, "LFI27S": 90, "LFI28M": 45}


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=":")


def blocks_of(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def run_python(page):
    names = {}
    for code in blocks_of(page, "python"):
        exec(code, names)
    return names


def run_recipe(word):
    (lines,) = (code for code in blocks_of("docs/command-line.md", "sh") if word in code)
    subprocess.run(["sh", "-ec", lines], check=True)


def test_the_page_on_python_ends_with_a_small_error(capsys):
    run_python("docs/python.md")
    assert float(capsys.readouterr().out.split()[-1]) < 1e-3


def test_the_python_of_the_readme():
    beam = "gaussian:fwhm=240,ellipticity=1.4"
    unbeam.simulate(sky=np.ones((4, 9)), beam=beam, scan="litebird", samples=5000, sigma=1, out="tod.fits")
    assert run_python("README.md")["sky"].converged


def test_planck_like_tables():
    beam = np.exp(-(np.arange(25) ** 2) / 150)
    hp.write_cl("beam.fits", [beam / 2] * 3)
    noise = {"sigma": 0.05, "f_knee": 0.01, "sample_rate": 1}
    options = {"sky": np.ones((4, 13)) * [[1], [1], [1], [0]], "beam": np.outer(beam, np.ones(4)), "scan": "litebird"}
    views = {name: unbeam.simulate(**options, **noise, samples=20_000, turn=turn) for name, turn in TURNS.items()}
    clock = fits.BinTableHDU(Table({"OBT": 2**16 * np.arange(20_000), "FLAG": np.zeros(20_000, np.int16)}), name="OBT")
    for path, keys in {"signal.fits": ["signal"], "pointing.fits": ["theta", "phi", "psi"]}.items():
        tables = [fits.BinTableHDU(Table({key: view[key] for key in keys}), name=name) for name, view in views.items()]
        fits.HDUList([fits.PrimaryHDU(), clock, *tables]).writeto(path)
    run_recipe("pointing.fits")
    assert json.loads(Path("sky/result.json").read_text())["samples"] == 40_000
    found = hp.read_alm("sky/alm.fits", hdu=(1, 2, 3))
    lmax = hp.Alm.getlmax(found.shape[1])
    expected = hp.Rotator(coord="EG").rotate_alm(views["LFI27M"].alm)
    expected[0, 0] = 0
    assert relative_error(np.array(hp.resize_alm(found, lmax, lmax, 12, 12)), expected) < 0.02


def simulate_crossing():
    rng = np.random.default_rng(1)
    theta, phi = np.radians([[70], [30]] + rng.uniform(-30, 30, (2, 20_000)))
    pointing = {"theta": theta, "phi": phi, "psi": rng.uniform(0, 2 * np.pi, 20_000)}
    degree, order = hp.Alm.getlm(64)
    source = 1e-3 * np.conj(sph_harm_y(degree, order, *np.radians([70, 30])))
    beam = "gaussian:fwhm=480,ellipticity=1.2"
    unbeam.simulate(sky=source, beam=beam, pointing=pointing, sigma=1e-5, out="crossing.fits")


def test_a_planets_beam():
    simulate_crossing()
    Path("crossing.fits").rename("raster.fits")
    subprocess.run(["sh", "-ec", blocks_of("docs/beams.md", "sh")[0].splitlines()[0]], check=True)
    figures = json.loads(Path("beam/result.json").read_text())["figures"]
    assert (figures["fwhmArcmin"]["value"], figures["ellipticity"]["value"]) == pytest.approx((480, 1.2), rel=0.01)


def test_a_beam_that_is_barely_determined_has_no_error_of_zero():
    simulate_crossing()
    options = {"source": "70,30,1e-3", "lmax": 32, "kmax": 2, "max_iterations": 5, "guard": 0, "report": False}
    with pytest.warns(unbeam.UnbeamWarning):
        assert unbeam.fit_beam("crossing.fits", damping=1e-12, **options).record["figures"]["integral"]["error"] > 0
