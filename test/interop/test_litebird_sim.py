"""litebird_sim simulates with its own convolver and saves; unbeam recovers the sky from the files as they are."""

import json

import astropy.time
import healpy as hp
import litebird_sim as lbs
import numpy as np
import pytest
import unbeam as package

from support import inspect, lopsided_beam, random_alm, relative_error, solve, unbeam, write_alm

LMAX, KMAX = 12, 3
DAY = 86400
RATE = 1 / 1500
POLARISATION_ANGLES = [0.0, 1.1]

rng = np.random.default_rng(1)
SKY = random_alm(rng, LMAX, LMAX)
BEAM = lopsided_beam(rng, LMAX, KMAX)


def turn_polarisation(beam, angle):
    cos, sin = np.cos(2 * angle), np.sin(2 * angle)
    return np.array([beam[0], cos * beam[1] - sin * beam[2], sin * beam[1] + cos * beam[2]])


def simulate(folder, start_time=0.0, hwp=None, turn_beams=True, mueller=None, figures=None):
    """A year in three observations, with two detectors off the boresight. With `figures`, their beams are Gaussians."""
    sim = lbs.Simulation(
        base_path=folder,
        start_time=start_time,
        duration_s=365 * DAY,
        random_seed=1,
        imo=lbs.Imo(flatfile_location=lbs.PTEP_IMO_LOCATION),
    )
    scan = lbs.SpinningScanningStrategy(
        spin_sun_angle_rad=np.radians(45), precession_rate_hz=1 / (9.7 * DAY), spin_rate_hz=1 / (0.83 * DAY)
    )
    sim.set_scanning_strategy(scan, delta_time_s=3700.0)
    sim.set_instrument(lbs.InstrumentInfo(name="test", spin_boresight_angle_rad=np.radians(50)))
    offsets = [[0.02, -0.03, 0.3, 1.0], [-0.05, 0.01, -0.8, 1.0]]
    detectors = [
        lbs.DetectorInfo(
            name=f"det{d}",
            sampling_rate_hz=RATE,
            pol_angle_rad=angle,
            quat=np.array(offset),
            mueller_hwp=mueller,
            **(figures[d] if figures else {}),
        )
        for d, (angle, offset) in enumerate(zip(POLARISATION_ANGLES, offsets, strict=True))
    ]
    sim.create_observations(detectors=detectors, num_of_obs_per_detector=3, tod_dtype=np.float64)
    if hwp:
        sim.set_hwp(hwp)
    sim.prepare_pointings()
    beams = {
        detector.name: lbs.SphericalHarmonics(
            values=turn_polarisation(BEAM, detector.pol_angle_rad * turn_beams), lmax=LMAX, mmax=KMAX
        )
        for detector in detectors
    }
    sim.convolve_sky(
        sky_alms=lbs.SphericalHarmonics(values=SKY, lmax=LMAX, coordinates=lbs.CoordinateSystem.Ecliptic),
        beam_alms=sim.get_gauss_beam_alms(LMAX, KMAX) if figures else beams,
        convolution_params=lbs.BeamConvolutionParameters(LMAX, KMAX, single_precision=False, epsilon=1e-11),
    )
    return sim


def recovery_error(folder, files, *options):
    beam = write_alm(folder / "beam.fits", BEAM, LMAX, KMAX)
    return relative_error(solve(folder / "out", files, beam, LMAX, *options), SKY)


@pytest.mark.parametrize("full_pointings", [False, True], ids=["quaternions", "pointings"])
@pytest.mark.parametrize("plate", [False, True], ids=["bare", "plate"])
def test_sky_is_recovered(tmp_path, full_pointings, plate):
    hwp = lbs.IdealHWP(ang_speed_radpsec=1.3e-3, start_angle_rad=0.4) if plate else None
    sim = simulate(tmp_path, start_time=1234.5, hwp=hwp)
    files = sim.write_observations(tod_dtype=np.float64, write_full_pointings=full_pointings)
    assert recovery_error(tmp_path, files) < 1e-7


DATES = {"isot": "2031-03-04T05:06:07.25", "mjd": 62920.3, "jyear": 2031.0, "yday": "2031:063:05:06:07.25"}


@pytest.mark.parametrize("date", DATES)
def test_dates_single_precision_and_gzip(tmp_path, date):
    sim = simulate(tmp_path, start_time=astropy.time.Time(DATES[date], format=date, scale="tdb"))
    assert recovery_error(tmp_path, sim.write_observations(gzip_compression=True)) < 1e-6


def test_flagged_samples_are_dropped(tmp_path):
    sim = simulate(tmp_path)
    for obs in sim.observations:
        obs.global_flags = np.zeros(obs.n_samples, dtype=np.uint32)
        obs.local_flags = np.zeros(obs.tod.shape, dtype=np.uint32)
        obs.global_flags[100:130] = 1
        obs.local_flags[1, 2000:2300] = 4
        obs.tod[:, 100:130] = np.nan
        obs.tod[1, 2000:2300] = 1e6
    files = sim.write_observations(tod_dtype=np.float64)
    assert [stream["flagged"] for stream in inspect(files[0])["timestreams"]] == [30, 330]
    assert recovery_error(tmp_path, files) < 1e-7


def test_flags_whose_run_lengths_overflowed_are_refused(tmp_path):
    sim = simulate(tmp_path)
    sim.observations[0].local_flags = np.zeros(sim.observations[0].tod.shape, dtype=np.uint8)
    assert "wider integer" in unbeam("inspect", sim.write_observations()[0], status=2).stderr


def test_one_beam_for_detectors_of_any_polarisation_angle(tmp_path):
    files = simulate(tmp_path, turn_beams=False).write_observations(tod_dtype=np.float64)
    assert recovery_error(tmp_path, files, "--polarization-in-beam") < 1e-7


def test_the_mueller_matrix_in_the_file_is_used(tmp_path):
    mueller = np.diag([1.0, 1.0, -1.0, -1.0]) + 0.05 * np.random.default_rng(2).normal(size=(4, 4))
    sim = simulate(tmp_path, hwp=lbs.IdealHWP(ang_speed_radpsec=1.3e-3), mueller=mueller)
    files = sim.write_observations(tod_dtype=np.float64)
    assert recovery_error(tmp_path, files, "--method", "moments") < 1e-6


def test_one_short_command_takes_the_beams_and_the_noise_from_the_files(tmp_path):
    shape = {"fwhm_arcmin": 240.0, "ellipticity": 1.4, "psi_rad": 0.5}
    sim = simulate(tmp_path, figures=[{**shape, "net_ukrts": net} for net in (2e5, 2e6)])
    sim.add_noise(noise_type="white")
    folder = sim.write_observations(tod_dtype=np.float64)[0].parent
    options = ["--beam", "from-file", "--lmax", LMAX, "--kmax", KMAX, "--split", "half-mission"]
    result = json.loads(unbeam("solve", folder, *options, "--out", tmp_path / "out", "--json").stdout)
    assert abs(result["reducedChiSquare"] - 1) < 0.03
    assert [part["samples"] for part in result["split"]["parts"]] == [result["samples"] / 2] * 2
    assert relative_error(hp.read_alm(tmp_path / "out/alm.fits", hdu=(1, 2, 3)), SKY) < 1e-3


@pytest.mark.parametrize("stored", [False, True], ids=["quaternions", "stored pointings"])
def test_observations_in_memory_give_the_sky_of_their_files(tmp_path, stored):
    sim = simulate(tmp_path, hwp=lbs.IdealHWP(ang_speed_radpsec=1.3e-3))
    if stored:
        sim.precompute_pointings(pointings_dtype=np.float64)
    files = sim.write_observations(tod_dtype=np.float64, write_full_pointings=stored)
    options = {"beam": lbs.SphericalHarmonics(values=BEAM, lmax=LMAX, mmax=KMAX), "lmax": LMAX, "report": False}
    expected = package.solve(files, **options).alm
    assert relative_error(expected, SKY) < 1e-5
    np.testing.assert_array_equal(package.solve(sim if stored else sim.observations, **options).alm, expected)
