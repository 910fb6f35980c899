"""The tutorial runs as it is printed, and shows what it says."""

import re
from pathlib import Path

import matplotlib
import numpy as np
import pytest

DOCS = Path(__file__).resolve().parents[2] / "docs"

matplotlib.use("Agg")


def test_it_ends_with_calibrated_and_masked_band_powers(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    for code in re.findall(r"```python\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.DOTALL):
        exec(code, names)
    sky, bands, model = names["sky"], names["bands"], names["model"]
    assert sky.converged
    assert ["monopole is not measured" in text for text in sky.warnings] == [True]
    assert sky.record["reducedChiSquare"] == pytest.approx(1, abs=0.03)
    assert sky.record["split"]["nullTest"]["passed"]
    # The simulated dipole has not passed the beam, whose window at l = 1 is this.
    dipole_window = np.exp(-((np.radians(4) / 2.355) ** 2))
    np.testing.assert_allclose(sky.instrument["value"] * dipole_window, [1.03, 0.99], atol=1e-4)
    # Errors from ten realisations make Student's distribution of the pulls.
    assert np.std(names["pulls"][1:]) == pytest.approx(np.sqrt(10 / 8), abs=0.12)
    for name in ["TT", "EE", "BB"]:
        assert 0.4 < np.sqrt(np.mean(((bands[name] - model[name]) / bands[f"{name}_error"]) ** 2)) < 1.8
    assert {path.name for path in Path().glob("*.png")} == {path.name for path in DOCS.glob("tutorial/*")}
