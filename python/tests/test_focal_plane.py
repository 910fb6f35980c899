"""Many detectors from arrays: their own beams, their residuals, and moments that add."""

import pickle

import numpy as np
import pytest
from astropy import units
from conftest import BEAM, LMAX, relative_error

import unbeam

SAMPLES, SIGMA = 1500, 0.05
BEAMS = {f"d{d}": f"gaussian:fwhm={560 + 20 * d},ellipticity=1.3,orientation={25 * d}" for d in range(8)}
QUIET = {"lmax": LMAX, "report": False, "quiet": True}


@pytest.fixture(scope="module")
def plane(observed):
    """The samples, and the noise in them."""
    rng = np.random.default_rng(1)
    shape = (len(BEAMS), SAMPLES)
    angles = {"theta": np.arccos(rng.uniform(-1, 1, shape)), "phi": rng.uniform(0, 6.28, shape)}
    angles["psi"] = rng.uniform(0, 6.28, shape)
    noise = SIGMA * rng.normal(size=shape)
    signal = noise.copy()
    for d, beam in enumerate(BEAMS.values()):
        pointing = {key: values[d] for key, values in angles.items()}
        signal[d] += unbeam.simulate(sky=observed.alm, beam=beam, pointing=pointing, threads=1, quiet=True)["signal"]
    flag = rng.uniform(size=shape) < 0.05
    return {**angles, "signal": signal, "flag": flag, "name": list(BEAMS)}, noise


def test_their_own_beams_give_the_sky_and_leave_the_noise(observed, plane):
    data, noise = plane
    sky = unbeam.solve(data, beam=BEAMS, sigma=SIGMA, residuals=True, **QUIET)
    assert sky.warnings == []
    assert relative_error(sky.alm, observed.alm) < 0.02
    assert list(sky.residuals) == list(sky.detectors["detector"]) == list(BEAMS)
    residuals, kept = np.array(sky.residuals), ~data["flag"]
    np.testing.assert_array_equal(np.isnan(residuals), data["flag"])
    np.testing.assert_allclose((residuals + np.array(sky.model))[kept], data["signal"][kept], atol=1e-9)
    # The fit absorbs the noise of one sample for each unknown.
    absorbed = np.sum((residuals - noise)[kept] ** 2) / SIGMA**2
    assert absorbed == pytest.approx(3 * (LMAX + 1) ** 2 - 8, rel=0.2)

    unnamed = {key: values for key, values in data.items() if key != "name"}
    for given, beam in [(unnamed, list(BEAMS.values())), (data, lambda detector: BEAMS[detector["name"]])]:
        assert relative_error(unbeam.solve(given, beam=beam, sigma=SIGMA, **QUIET).alm, sky.alm) < 1e-6
    with pytest.raises(unbeam.InputError, match="2 beams for 8 detectors"):
        unbeam.solve(data, beam=[BEAM, BEAM], **QUIET)


def test_moments_add_one_observation_at_a_time_and_between_processes(observed):
    columns = ("theta", "phi", "psi", "signal")
    first, second, third = ({key: observed[key][part::3] for key in columns} for part in range(3))
    limits = {"lmax": LMAX, "kmax": 10, "quiet": True}
    running = unbeam.accumulate([unbeam.accumulate(first, **limits), second], **limits)
    moments = sum([running, pickle.loads(pickle.dumps(unbeam.accumulate(third, **limits)))])
    assert moments.samples == 6000
    sky = unbeam.solve(moments, beam=BEAM, **QUIET)
    assert relative_error(sky.alm, observed.alm) < 1e-5


def test_a_wrong_gain_is_found_and_fitted_and_its_table_serves_again(observed, plane):
    given, _ = plane
    data = {key: values[:3] for key, values in given.items()}
    data["signal"] = data["signal"] * [[1.06], [0.97], [0.97]]
    options = {"beam": BEAMS, "sigma": SIGMA, **QUIET}
    with pytest.warns(unbeam.UnbeamWarning):
        finding = unbeam.solve(data, **options).findings[0]
    assert (finding.code, finding.detectors[0]) == ("gain", "d0")
    fitted = unbeam.solve(data, fit="gain", **options)
    np.testing.assert_allclose(fitted.instrument["value"], [1.06, 0.97, 0.97], atol=0.003)
    assert np.isnan(fitted.instrument["start"]).all()
    again = unbeam.solve(data, instrument=fitted.instrument, **options)
    assert again.warnings == []
    assert relative_error(again.alm, fitted.alm) < 1e-3


def test_the_modes_of_a_window_and_the_bands_of_arrays(observed):
    data = {**{key: observed[key].reshape(2, -1) for key in ("theta", "phi", "psi", "signal")}, "name": ["007", "8"]}
    window = np.ones(LMAX + 1)
    sky = unbeam.solve(data, beam=BEAM, window_modes=(window, [0.01 * window]), **QUIET)
    assert list(sky.detectors["detector"]) == data["name"]
    _, _, power, error = sky.arrays["band-powers-beam"][:4]
    np.testing.assert_allclose(error / power, 0.02, rtol=1e-6)

    both = {**observed, "signal": observed["signal"] * [[1], [2]], "band_centre_hz": [30e9, 70e9]}
    skies = unbeam.solve(both, beam=BEAM, bands="each", **QUIET)
    assert relative_error(skies["70GHz"].alm, 2 * skies["30GHz"].alm) < 1e-6
    with pytest.raises(KeyError, match="no band 44GHz, but 30GHz, 70GHz"):
        skies["44GHz"]
    assert list(unbeam.solve(data, beam=BEAM, bands="each", frequency=0.1 * units.THz, **QUIET)) == ["100GHz"]


def test_a_mask_of_pixell_and_velocities_in_memory(observed):
    from pixell import enmap

    data = {**observed, "frame": "equatorial", "unit": "mK", "time": np.arange(6000.0)}
    mask = enmap.ones(*enmap.fullsky_geometry(np.radians(1)))
    mask[mask.posmap()[0] > np.radians(70)] = 0
    kept = unbeam.solve(data, beam=BEAM, mask=mask, **QUIET).record["samples"]
    assert kept == pytest.approx(np.sum(data["theta"] > np.radians(20)), abs=15)

    # 30 km/s towards the pole add T₀·β·cos θ, besides terms of second order.
    steady = {"time": [0.0, 6000.0], "vx": [0.0, 0.0], "vy": [0.0, 0.0], "vz": [30.0, 30.0], "frame": "equatorial"}
    still = unbeam.solve(data, beam=BEAM, **QUIET).alm
    moving = unbeam.solve(data, beam=BEAM, orbital_dipole=steady, **QUIET).alm
    assert (still - moving)[0, 1].real == pytest.approx(2725.5 * 30 / 299_792 * np.sqrt(4 * np.pi / 3), rel=1e-3)
