"""masked_spectra on a patch of a tenth of the sky, which ducc0 observes through an elliptical beam."""

import copy
import os

import ducc0
import healpy as hp
import numpy as np
import pytest
import unbeam
from pixell import enmap, reproject

pytestmark = pytest.mark.filterwarnings("ignore:The samples cover", "ignore:The data .* signal above l = 24")

TOP, LMAX, KMAX = 80, 56, 4
SAMPLES, SIGMA = 20_000, 1.5
DRAWS = 24 if os.environ.get("UNBEAM_MANY_DRAWS") else 1
#: The patch reaches so far from its centre, at this longitude and latitude.
RADIUS, CENTRE = np.arccos(1 - 2 * 0.1), (30, -35)
DEGREE = np.arange(TOP + 1)
FLAT = 2 * np.pi * (DEGREE > 1) / (DEGREE + 0.5) ** 2
#: TT, EE, BB, TE. B is a hundredth of E, which a mask would leak into it.
SPECTRA = np.array([100 * FLAT, 10 * FLAT * (1 + DEGREE / 30), 0.1 * FLAT, 15 * FLAT])
BANDS = [2, 12, 22, 32, 42]


def elliptical_beam():
    degree, order = hp.Alm.getlm(TOP, np.arange(hp.Alm.getsize(TOP, KMAX)))
    spread = (np.radians(7) / 2.355) ** 2 * degree * (degree + 1)
    rounded = np.sqrt((2 * degree + 1) / (4 * np.pi)) * np.exp(-spread / 2)
    ofE = -rounded / 2 * ((order == 2) - 0.03 * spread * (order == 4))
    return np.array([rounded * ((order == 0) - 0.03 * spread * (order == 2)), ofE, 1j * ofE])


BEAM = elliptical_beam()


def true_sky(seed):
    np.random.seed(seed)
    return np.array(hp.synalm(SPECTRA, new=True))


def observe(seed, radius=RADIUS):
    rng = np.random.default_rng(seed)
    around = np.arccos(rng.uniform(np.cos(radius), 1, SAMPLES)), rng.uniform(0, 2 * np.pi, SAMPLES)
    theta, phi = hp.Rotator(rot=(CENTRE[0], CENTRE[1] - 90), inv=True)(*around)
    angles = np.column_stack([theta, phi % (2 * np.pi), rng.uniform(0, 2 * np.pi, SAMPLES)])
    convolver = ducc0.totalconvolve.Interpolator(true_sky(seed), BEAM, False, TOP, KMAX, epsilon=1e-7)
    signal = convolver.interpol(angles)[0] + SIGMA * rng.normal(size=SAMPLES)
    return {**dict(zip(("theta", "phi", "psi"), angles.T, strict=True)), "signal": signal, "frame": "equatorial"}


def solve(seed, radius=RADIUS, **options):
    settings = {"lmax": LMAX, "sigma": SIGMA, "split": "halves", "report": False, "quiet": True}
    return unbeam.solve(observe(seed, radius), beam=(BEAM, KMAX), **{**settings, **options})


def with_true_sky(sky, seed):
    """The same result, had its parts found the very sky."""
    exact = copy.copy(sky)
    alm = np.array(hp.resize_alm(true_sky(seed), TOP, TOP, LMAX, LMAX))
    exact.arrays = {**sky.arrays, "alm-1": alm, "alm-2": alm}
    return exact


def without_the_east(projection):
    mask = np.ones(hp.nside2npix(64))
    mask[hp.query_disc(64, hp.ang2vec(CENTRE[0] + 40, CENTRE[1], lonlat=True), np.radians(12))] = 0
    if projection == "healpix":
        return mask
    return reproject.healpix2map(mask, *enmap.fullsky_geometry(np.radians(1)), method="spline", order=0)


@pytest.mark.parametrize("projection", ["healpix", "car"])
def test_ee_and_bb_are_unbiased_within_their_errors(projection):
    options = {"mask": without_the_east(projection), "bands": BANDS}
    deviations = {"EE": [], "BB": [], "EB": []}
    errors = {name: [] for name in deviations}
    for seed in range(DRAWS):
        sky = solve(seed, projection=projection)
        assert sky.record["skyFraction"] == pytest.approx(0.1, abs=0.01)
        spectra = unbeam.masked_spectra(sky, **options)
        expected = spectra.expected(SPECTRA)
        for name in deviations:
            deviations[name].append(spectra[name] - expected[name])
            errors[name].append(spectra[f"{name}_error"])
    for name in deviations:
        stated = np.sqrt(np.mean(np.square(errors[name]), axis=0))
        pulls = np.sqrt(DRAWS) * np.mean(deviations[name], axis=0) / stated
        print(projection, name, "pulls", pulls, "scatter over stated", np.std(deviations[name], axis=0) / stated)
        # The first band has three modes or so, too few for one sky to tell its own error.
        assert max(abs(pulls[DRAWS == 1 :])) < 3.5
    # B is told to better than its own size, which the leakage of E alone would be ten times.
    assert max(spectra["BB_error"][:2]) < 0.2
    np.testing.assert_allclose(expected["BB"][:3], 0.1, rtol=0.05)
    # Without the sample variance, the test is sharper. The noise moves the second band by about 3.5 %.
    exact = unbeam.masked_spectra(with_true_sky(sky, seed), **options)
    np.testing.assert_allclose(spectra["EE"][:2], exact["EE"][:2], rtol=0.1)
    impure = unbeam.masked_spectra(sky, purify_b=False, **options)
    assert max(abs(impure["BB"] - 0.1)[:3]) > 3 * max(abs(spectra["BB"] - 0.1)[:3])
    assert spectra.mask.sum() < 0.97 * unbeam.masked_spectra(sky, bands=BANDS).mask.sum()


@pytest.mark.parametrize("projection", ["healpix", "car"])
def test_on_the_whole_sky_they_are_the_spectra_of_the_coefficients(projection):
    sky = solve(1, np.pi, projection=projection, lmax=24, guard=0, split=None, diagnose="none")
    with pytest.warns(unbeam.UnbeamWarning, match="hold the power of the noise"):
        spectra = unbeam.masked_spectra(sky, bands=1)
    degree = spectra["first"]
    for name, power in zip(["TT", "EE", "BB", "TE", "EB", "TB"], hp.alm2cl(sky.alm), strict=True):
        expected = degree * (degree + 1) / (2 * np.pi) * power[degree]
        np.testing.assert_allclose(spectra[name], expected, atol=2e-3 * max(abs(expected)))
    np.testing.assert_allclose(spectra["TT_error"], spectra["TT"] * np.sqrt(2 / (2 * degree + 1)), rtol=0.01)
    bright = copy.copy(sky)
    bright.arrays = {**sky.arrays, "alm": sky.alm + 1e6 * np.outer([1, 0, 0], np.arange(sky.alm.shape[1]) < 2)}
    masked = [unbeam.masked_spectra(each, each, mask=without_the_east(projection))["TT"] for each in (sky, bright)]
    np.testing.assert_allclose(*masked)
    for options, cause in [
        ({"mask": np.zeros(48)}, "leaves nothing"),
        ({"mask": np.ones(50)}, r"shape \(50,\)"),
        ({"mask": np.full(48, np.nan)}, "no number"),
        ({"bands": [10, 5]}, "rising degrees"),
        ({"apodisation": 0.1}, "two pixels"),
    ]:
        with pytest.raises(unbeam.InputError, match=cause):
            unbeam.masked_spectra(sky, sky, **options)


def test_temperature_alone_and_a_sky_that_is_damped():
    sky = solve(1, np.pi, lmax=24, guard=0, diagnose="none", temperature_only=True, damping=1e-3)
    with pytest.warns(unbeam.UnbeamWarning, match="too low wherever noise matters"):
        spectra = unbeam.masked_spectra(sky, bands=1)
    assert list(spectra) == ["first", "last", "TT", "TT_error"]
    degree = spectra["first"]
    np.testing.assert_allclose(
        spectra["TT"], degree * (degree + 1) / (2 * np.pi) * sky.cross_spectrum[degree], rtol=0.01
    )
