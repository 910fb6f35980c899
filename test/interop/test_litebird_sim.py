"""litebird_sim simulates with its own convolver and saves; unbeam recovers the sky from the files as they are."""

import json

import astropy.time
import healpy as hp
import litebird_sim as lbs
import numpy as np
import pytest
import unbeam as package

from support import inspect, lopsided_beam, random_alm, record_of, relative_error, solve, unbeam, write_alm

LMAX, KMAX = 12, 3
DAY = 86400
RATE = 1 / 1500
POLARISATION_ANGLES = [0.0, 1.1]

rng = np.random.default_rng(1)
SKY = random_alm(rng, LMAX, LMAX)
BEAM = lopsided_beam(rng, LMAX, KMAX)
ECLIPTIC_SKY = lbs.SphericalHarmonics(values=SKY, lmax=LMAX, coordinates=lbs.CoordinateSystem.Ecliptic)
MUELLER = np.diag([1.0, 1.0, -1.0, -1.0]) + 0.05 * np.random.default_rng(2).normal(size=(4, 4))
IN_MEMORY = {"beam": lbs.SphericalHarmonics(values=BEAM, lmax=LMAX, mmax=KMAX), "lmax": LMAX, "report": False}


def turn_polarisation(beam, angle):
    cos, sin = np.cos(2 * angle), np.sin(2 * angle)
    return np.array([beam[0], cos * beam[1] - sin * beam[2], sin * beam[1] + cos * beam[2]])


def scan(folder, start_time=0.0, hwp=None, mueller=None, figures=None, rate=RATE):
    """A year in three observations, with two detectors off the boresight."""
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
            sampling_rate_hz=rate,
            pol_angle_rad=angle,
            quat=np.array(offset),
            mueller_hwp=mueller,
            **(figures[d] if figures else {}),
        )
        for d, (angle, offset) in enumerate(zip(POLARISATION_ANGLES, offsets, strict=True))
    ]
    sim.create_observations(detectors=detectors, num_of_obs_per_detector=3, tod_dtype=np.float64)
    # set_hwp would put the ideal matrix in place of the detectors' own, or refuse theirs.
    if hwp and mueller is None:
        sim.set_hwp(hwp)
    lbs.prepare_pointings(sim.observations, sim.instrument, sim.spin2ecliptic_quats, hwp=hwp)
    return sim


def simulate(folder, turn_beams=True, **options):
    """With `figures`, the detectors' beams are litebird_sim's Gaussians."""
    sim = scan(folder, **options)
    beams = {
        f"det{d}": lbs.SphericalHarmonics(values=turn_polarisation(BEAM, angle * turn_beams), lmax=LMAX, mmax=KMAX)
        for d, angle in enumerate(POLARISATION_ANGLES)
    }
    sim.convolve_sky(
        sky_alms=ECLIPTIC_SKY,
        beam_alms=sim.get_gauss_beam_alms(LMAX, KMAX) if "figures" in options else beams,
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


@pytest.mark.parametrize("method", ["moments", "direct"])
def test_quaternions_are_thinned_at_a_high_rate(tmp_path, method):
    hwp = lbs.IdealHWP(ang_speed_radpsec=1.3e-2, start_angle_rad=0.4)
    files = simulate(tmp_path, hwp=hwp, rate=1 / 15).write_observations(tod_dtype=np.float64)
    assert recovery_error(tmp_path, files, "--method", method) < 1e-7
    record = record_of(tmp_path / "out")
    assert record["visits"] < record["samples"] / 3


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
    sim = simulate(tmp_path, hwp=lbs.IdealHWP(ang_speed_radpsec=1.3e-3), mueller=MUELLER)
    files = sim.write_observations(tod_dtype=np.float64)
    assert recovery_error(tmp_path, files, "--method", "moments") < 1e-6
    np.savetxt(tmp_path / "ideal.txt", np.diag([1, 1, -1, -1]))
    assert recovery_error(tmp_path, files, "--mueller", tmp_path / "ideal.txt") > 1e-2


def test_its_gaussians_are_matched_and_its_convolver_has_no_efficiency(tmp_path):
    shapes = [{"ellipticity": 1.4, "psi_rad": 0.5}, {"ellipticity": 0.8, "psi_rad": -0.2}]
    sim = simulate(tmp_path, figures=[{"fwhm_arcmin": 660.0, "pol_efficiency": 0.9, **shape} for shape in shapes])
    options = [tmp_path / "out", sim.write_observations(tod_dtype=np.float64), "from-file", LMAX, "--kmax", KMAX]
    assert relative_error(solve(*options), SKY) > 0.05
    assert any("--polarization-in-beam" in text for text in record_of(tmp_path / "out")["warnings"])
    assert relative_error(solve(*options, "--polarization-in-beam"), SKY) < 1e-8
    assert record_of(tmp_path / "out")["warnings"] == []


def test_its_gaussians_keep_every_order_that_shows(tmp_path):
    sim = scan(tmp_path, figures=[{"fwhm_arcmin": 660.0, "ellipticity": 1.4, "psi_rad": 0.5}] * 2)
    accuracy = lbs.BeamConvolutionParameters(LMAX + 4, LMAX, single_precision=False, epsilon=1e-11)
    sim.convolve_sky(sky_alms=ECLIPTIC_SKY, beam_alms=sim.get_gauss_beam_alms(LMAX), convolution_params=accuracy)
    files = sim.write_observations(tod_dtype=np.float64)
    assert relative_error(solve(tmp_path / "out", files, "from-file", LMAX), SKY) < 1e-8


def test_beams_that_it_has_turned_are_not_turned_again_in_silence(tmp_path):
    sim = simulate(tmp_path, figures=[{"fwhm_arcmin": 660.0, "ellipticity": 1.4}] * 2)
    folder = sim.write_observations(tod_dtype=np.float64)[0].parent
    tables = [
        f'[[detector]]\nfiles = ["{folder}"]\nselect = ["{name}"]\n'
        f'beam = "{write_alm(tmp_path / (name + ".fits"), beam.values, LMAX, KMAX)}"\n'
        for name, beam in sim.get_gauss_beam_alms(LMAX, KMAX).items()
    ]
    (tmp_path / "run.toml").write_text("\n".join(tables))
    line = ["solve", "--run", tmp_path / "run.toml", "--out", tmp_path / "out"]
    assert "det1 and 2 more: the beam's polarisation is already turned" in unbeam(*line).stderr
    assert "warning" not in unbeam(*line, "--polarization-in-beam").stderr
    assert relative_error(hp.read_alm(tmp_path / "out/alm.fits", hdu=(1, 2, 3)), SKY) < 1e-4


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
    expected = package.solve(files, **IN_MEMORY).alm
    assert relative_error(expected, SKY) < 1e-5
    assert relative_error(package.solve(sim if stored else sim.observations, **IN_MEMORY).alm, expected) < 1e-9


def test_quaternions_in_memory_are_timed_across_a_leap_second(tmp_path):
    start = astropy.time.Time("2016-07-01T00:00:00", scale="utc")
    sim = simulate(tmp_path, start_time=start, hwp=lbs.IdealHWP(ang_speed_radpsec=1.3e-3, start_angle_rad=0.4))
    assert relative_error(package.solve(sim, **IN_MEMORY).alm, SKY) < 1e-5


def test_pointings_that_were_changed_in_memory_are_the_ones_used(tmp_path):
    sim = simulate(tmp_path, start_time=astropy.time.Time(DATES["isot"], scale="tdb"))
    sim.precompute_pointings(pointings_dtype=np.float64)
    for obs in sim.observations:
        obs.pointing_matrix[..., 1] += 0.3
    turned = SKY * np.exp(-0.3j * hp.Alm.getlm(LMAX)[1])
    assert relative_error(package.solve(sim, **IN_MEMORY).alm, turned) < 1e-5


@pytest.mark.parametrize("kind", [np.uint8, bool])
def test_narrow_flags_in_memory(tmp_path, kind):
    sim = simulate(tmp_path)
    for obs in sim.observations:
        obs.global_flags = np.zeros(obs.n_samples, dtype=kind)
        obs.local_flags = np.zeros(obs.tod.shape, dtype=kind)
        obs.global_flags[100:130] = obs.local_flags[1, 2000:2300] = 1
        obs.tod[:, 100:130] = obs.tod[1, 2000:2300] = 1e6
    sky = package.solve(sim, **IN_MEMORY)
    assert sky.record["samples"] == sum(obs.tod.size - 360 for obs in sim.observations)
    assert relative_error(sky.alm, SKY) < 1e-5


def test_plates_that_are_not_ideal_in_memory(tmp_path):
    plate = lbs.NonIdealHWP(1.3e-3, harmonic_expansion=False, calculus=lbs.HWPFormalism.MUELLER, start_angle_rad=0.4)
    sim = simulate(tmp_path, hwp=plate, mueller=MUELLER)
    assert relative_error(package.solve(sim, **IN_MEMORY).alm, SKY) < 1e-5
    for obs in sim.observations:
        obs.mueller_hwp = np.array([{"0f": MUELLER}] * 2)
    assert relative_error(package.solve(sim, **IN_MEMORY).alm, SKY) < 1e-5
    for obs in sim.observations:
        obs.mueller_hwp = np.array([dict.fromkeys(["0f", "2f", "4f"], MUELLER)] * 2)
    with pytest.warns(package.UnbeamWarning) as caught:
        sky = package.solve(sim, **IN_MEMORY, mueller=MUELLER)
    assert "a matrix for each harmonic" in str(caught[0].message)
    assert relative_error(sky.alm, SKY) < 1e-5
