"""Three bands in one observation of litebird_sim, with noise and no band limit."""

import healpy as hp
import litebird_sim as lbs
import numpy as np
import pytest
import unbeam

#: GHz, and the beam's FWHM in arcminutes.
WIDTHS = {40: 900, 100: 700, 195: 540}
LMAX, KMAX = 72, 6
HOUR, DAY = 3600, 86400


def observe(folder):
    imo = lbs.Imo(flatfile_location=lbs.PTEP_IMO_LOCATION)
    sim = lbs.Simulation(base_path=folder, start_time=0, duration_s=365 * DAY, random_seed=1, imo=imo)
    rates = {"precession_rate_hz": 1 / (4.71 * DAY), "spin_rate_hz": 1 / (13.3 * HOUR)}
    sim.set_scanning_strategy(lbs.SpinningScanningStrategy(np.radians(45), **rates), delta_time_s=3000)
    sim.set_instrument(lbs.InstrumentInfo(name="telescope", spin_boresight_angle_rad=np.radians(50)))
    figures = {"sampling_rate_hz": 1 / 700, "net_ukrts": 30, "ellipticity": 1.2}
    detectors = [
        lbs.DetectorInfo(
            name=f"{centre}{arm}", bandcenter_ghz=centre, fwhm_arcmin=width, pol_angle_rad=angle, **figures
        )
        for arm, angle in {"T": 0, "B": np.pi / 2}.items()
        for centre, width in WIDTHS.items()
    ]
    sim.create_observations(detectors=detectors, tod_dtype=np.float64)
    sim.prepare_pointings()
    np.random.seed(1)
    degree = np.arange(LMAX + 1)
    truth = 1e-6 * np.array(hp.synalm(np.outer([6000, 10, 1, 0], (degree > 1) / (degree + 0.5) ** 2), new=True))
    sim.convolve_sky(
        sky_alms=lbs.SphericalHarmonics(truth, lmax=LMAX, coordinates=lbs.CoordinateSystem.Ecliptic),
        beam_alms=sim.get_gauss_beam_alms(lmax=LMAX, mmax=KMAX),
        convolution_params=lbs.BeamConvolutionParameters(LMAX, KMAX, single_precision=False, epsilon=1e-10),
    )
    sim.add_noise(noise_type="white")
    return sim, truth


def test_the_bands_agree_at_the_common_resolution_within_their_noise(tmp_path):
    sim, truth = observe(tmp_path)
    skies = unbeam.solve(sim, beam="from-file", kmax=KMAX, bands="each", realisations=20, out=tmp_path / "out")
    assert skies.converged
    assert skies.warnings == []
    assert skies.frequencies == {f"{centre}GHz": centre for centre in WIDTHS}
    assert "100GHz − 40GHz" in skies.report

    for sky in skies.values():
        np.testing.assert_array_equal(sky.window, skies.window)
    for lower, higher in [("40GHz", "100GHz"), ("40GHz", "195GHz"), ("100GHz", "195GHz")]:
        first, second = skies[lower], skies[higher]
        pulls = np.std((first.map - second.map) / np.hypot(first.map_errors, second.map_errors), axis=1)
        np.testing.assert_allclose(pulls, 1, atol=0.2)
        assert min(np.std(first.map / first.map_errors, axis=1)) > 10
        np.testing.assert_allclose(skies.cross_spectrum(higher, lower)[:3], hp.alm2cl(first.alm, second.alm)[:3])
    shares = skies.cross_spectrum("40GHz", "195GHz")[1, 2:16] / hp.alm2cl(truth)[1, 2:16]
    assert np.mean(shares) == pytest.approx(1, abs=0.04)
    assert unbeam.Bands.read(tmp_path / "out")["100GHz"].noise_spectrum.shape == (4, skies.lmax + 1)
