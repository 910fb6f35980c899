"""An instrument that is off, in data that ducc0 and litebird_sim make; unbeam fits it together with the sky."""

import csv
import os
from concurrent.futures import ThreadPoolExecutor

import astropy.time
import ducc0
import healpy as hp
import litebird_sim as lbs
import numpy as np
import pytest
from astropy.io import fits
from astropy.table import Table
from scipy.spatial.transform import Rotation

from support import random_alm, record_of, unbeam, write_alm

LMAX = 24
FWHM = np.radians(5.5)
DETECTORS, SAMPLES = 8, 8000
#: Two draws show that the errors are about right, and twenty that they are right to a fifth.
DRAWS, LEAST_PULL, MOST_PULL = (20, 0.8, 1.25) if os.environ.get("UNBEAM_MANY_DRAWS") else (2, 0.4, 1.8)
DAY = 86400
MONOPOLE, LIGHT = 2.7255e6, 299792.458
SUN = 369.82 * hp.Rotator(coord="GE")(hp.ang2vec(264.021, 48.253, lonlat=True))
DEGREES = hp.Alm.getlm(LMAX)[0]


def round_beam(fwhm, angle=0.0):
    beam = hp.blm_gauss(fwhm, LMAX, pol=True).astype(complex)
    window = hp.gauss_beam(fwhm, LMAX, pol=True)
    ell = np.arange(LMAX + 1)
    beam[0, ell] = window[:, 0] * np.sqrt((2 * ell + 1) / (4 * np.pi))
    second = -window[2:, 1] * np.sqrt((2 * ell[2:] + 1) / (4 * np.pi)) / 2 * np.exp(-2j * angle)
    beam[1:, hp.Alm.getidx(LMAX, ell[2:], 2)] = [second, 1j * second]
    return beam


def cmb_sky(rng, last=LMAX):
    """In µK, with the Sun's dipole. It is a thousand times fainter above `last`."""
    sky = (
        random_alm(rng, LMAX, LMAX)
        * np.array([[60], [6], [2]])
        / np.maximum(DEGREES, 1)
        * np.where(DEGREES > last, 1e-3, 1)
    )
    x, y, z = MONOPOLE * SUN / LIGHT * np.sqrt(4 * np.pi / 3)
    sky[0, [0, 1, hp.Alm.getidx(LMAX, 1, 1)]] = [0, z, (-x + 1j * y) / np.sqrt(2)]
    return sky


def convolve(sky, beam, orientation):
    phi, theta, psi = orientation.as_euler("ZYZ").T % (2 * np.pi)
    plan = ducc0.totalconvolve.Interpolator(sky, beam, False, LMAX, 2, epsilon=1e-9)
    return plan.interpol(np.stack([theta, phi, psi], axis=1))[0]


def orbital_signal(orientation, velocity, fwhm):
    """Through a round beam. The quadrupole, under a µK, is damped as the dipole is: an error of nanokelvins."""
    direction = orientation.apply([0, 0, 1])

    def boosted(speed):
        along = np.sum(direction * speed, axis=-1) / LIGHT
        return MONOPOLE * (along + along**2 - np.sum(speed**2, axis=-1) / LIGHT**2 / 2)

    return hp.gauss_beam(fwhm, 1)[1] * (boosted(SUN + velocity) - boosted(SUN))


def scan(detector):
    year = 2 * np.pi * np.arange(SAMPLES) / SAMPLES
    turns = [year, np.pi / 2, 23.7 * year, np.radians(45), 291.3 * year + detector // 2, np.radians(50)]
    turns.append(np.radians(90 * detector + 22.5 * (detector // 2)))
    orientation = Rotation.identity(SAMPLES)
    for axis, angle in zip("zyzyzyz", turns, strict=True):
        orientation = orientation * Rotation.from_euler(axis, np.broadcast_to(angle, SAMPLES)[:, None])
    return orientation, 30 * np.stack([-np.sin(year), np.cos(year), 0 * year], axis=1)


def write_samples(path, orientation, velocity, signal):
    phi, theta, psi = orientation.as_euler("ZYZ").T
    table = Table({"THETA": theta, "PHI": phi, "PSI": psi, "SIGNAL": signal}, units={"SIGNAL": "uK"})
    table.add_columns(list(1000 * velocity.T), names=["VX", "VY", "VZ"])
    for name in ("VX", "VY", "VZ"):
        table[name].unit = "m/s"
    hdu = fits.table_to_hdu(table)
    hdu.header["COORDSYS"] = "E"
    hdu.writeto(path)
    return path


def fitted(folder, parameter):
    with (folder / "instrument.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["parameter"] == parameter]
    return np.array([[float(row["value"]), float(row["error"])] for row in rows]).T


def sky_error(folder, sky):
    difference = (hp.read_alm(folder / "alm.fits", hdu=(1, 2, 3)) - sky) * hp.gauss_beam(FWHM, LMAX)[DEGREES]
    return np.linalg.norm(difference, axis=1)


@pytest.mark.parametrize("last", [LMAX, LMAX // 2])
def test_eight_detectors_that_ducc0_observes_with(tmp_path, last):
    rng = np.random.default_rng(last)
    sky = cmb_sky(rng, last)
    draws = rng.normal(size=(5, DETECTORS))
    # The sky takes up a common angle and a common width.
    draws[[1, 4]] -= draws[[1, 4]].mean(axis=1, keepdims=True)
    offset = 0.01 * 60 * np.degrees(FWHM)
    sizes = {"gain": 0.01, "polarisation-angle": 1, "pointing-x": offset, "pointing-y": offset, "width": 0.01}
    truth = {
        name: (name in ("gain", "width")) + size * draw for (name, size), draw in zip(sizes.items(), draws, strict=True)
    }
    beam = write_alm(tmp_path / "beam.fits", round_beam(FWHM), LMAX, 2)
    scans = [scan(d) for d in range(DETECTORS)]

    def as_it_is(d):
        gain, angle, x, y, width = (values[d] for values in truth.values())
        orientation, velocity = scans[d]
        moved = orientation * Rotation.from_rotvec(np.radians([-y / 60, x / 60, 0]))
        own = round_beam(width * FWHM, np.radians(angle))
        return gain * (convolve(sky, own, moved) + orbital_signal(moved, velocity, width * FWHM))

    def solve(name, signals, seed, *options):
        noise = 2 * np.random.default_rng(seed).normal(size=(DETECTORS, SAMPLES))
        files = [
            write_samples(tmp_path / f"{name}-{d}.fits", *scans[d], signals[d] + noise[d]) for d in range(DETECTORS)
        ]
        common = ["--beam", beam, "--lmax", LMAX, "--sigma", 2, "--no-report", "--threads", 1]
        unbeam("solve", *files, *common, "--out", tmp_path / name, *options)
        return tmp_path / name

    signals = [as_it_is(d) for d in range(DETECTORS)]
    options = ["--fit", "gain,polarisation-angle,pointing,width", "--orbital-dipole", "from-file"]
    with ThreadPoolExecutor(2) as workers:
        folders = list(workers.map(lambda seed: solve(f"fit{seed}", signals, seed, *options), range(DRAWS)))
    known = solve("known", [convolve(sky, round_beam(FWHM), orientation) for orientation, _ in scans], 0)
    ratios = sky_error(folders[0], sky) / sky_error(known, sky)
    pulls = {
        name: [(value - true) / error for value, error in (fitted(f, name) for f in folders)]
        for name, true in truth.items()
    }
    scatter = {name: float(np.sqrt(np.mean(np.square(values)))) for name, values in pulls.items()}
    print(ratios, scatter)
    assert np.all(ratios < 1.3)
    assert all(LEAST_PULL < value < MOST_PULL for value in scatter.values()), scatter
    assert not any(record_of(folder)["findings"] for folder in folders)


def test_litebird_sims_dipole_and_gain_drifts(tmp_path):
    start = astropy.time.Time("2024-01-01T00:00:00")
    rate, periods, period = 1 / 600, 24, 15 * DAY
    imo = lbs.Imo(flatfile_location=lbs.PTEP_IMO_LOCATION)
    sim = lbs.Simulation(base_path=tmp_path, start_time=start, duration_s=periods * period, random_seed=1, imo=imo)
    strategy = lbs.SpinningScanningStrategy(
        spin_sun_angle_rad=np.radians(45), precession_rate_hz=1 / (2.7 * DAY), spin_rate_hz=1 / (0.23 * DAY)
    )
    sim.set_scanning_strategy(strategy, delta_time_s=1200.0)
    sim.set_instrument(lbs.InstrumentInfo(name="test", spin_boresight_angle_rad=np.radians(50)))
    figures = {"sampling_rate_hz": rate, "bandcenter_ghz": 100.0, "net_ukrts": 300.0, "fwhm_arcmin": 30.0}
    detectors = [
        lbs.DetectorInfo(
            name=f"det{d}", pol_angle_rad=d * np.pi / 4, quat=np.array([0, 0.01 * (d // 2), 0, 1.0]), **figures
        )
        for d in range(4)
    ]
    (obs,) = sim.create_observations(detectors=detectors, tod_dtype=np.float64)
    sim.prepare_pointings()
    sky = 1e-6 * cmb_sky(np.random.default_rng(3))
    sky[0, DEGREES == 1] = 0
    beams = {
        each.name: lbs.SphericalHarmonics(values=round_beam(np.radians(0.5), each.pol_angle_rad), lmax=LMAX, mmax=2)
        for each in detectors
    }
    sky_alms = lbs.SphericalHarmonics(values=sky, lmax=LMAX, coordinates=lbs.CoordinateSystem.Ecliptic)
    parameters = lbs.BeamConvolutionParameters(lmax=LMAX, mmax=2, single_precision=False, epsilon=1e-9)
    lbs.add_convolved_sky_to_observations(obs, sky_alms, beams, convolution_params=parameters)
    # With no orbit around L2, which `l2` does not know of.
    orbit = lbs.SpacecraftOrbit(start, radius1_km=0, radius2_km=0)
    lbs.add_dipole_to_observations(obs, lbs.spacecraft_pos_and_vel(orbit, obs, delta_time_s=DAY / 4))
    drift = lbs.GainDriftParams(sigma_drift=0.004, calibration_period_sec=periods * period)
    before = obs.tod.copy()
    lbs.apply_gaindrift_to_observations(obs, drift, dets_random=[np.random.default_rng(d) for d in range(4)])
    obs.tod *= 1.03
    by_period = [np.sum((values * before).reshape(4, periods, -1), axis=2) for values in (obs.tod, before)]
    sim.add_noise(noise_type="white")
    files = lbs.write_list_of_observations([obs], tmp_path)

    out = tmp_path / "out"
    options = ["--beam", "from-file", "--lmax", LMAX, "--orbital-dipole", "l2", "--fit", f"gain:{period}"]
    unbeam("solve", *files, *options, "--out", out)
    value, error = fitted(out, "gain")
    pulls = (value - (by_period[0] / by_period[1]).ravel()) / error
    print(np.sqrt(np.mean(pulls**2)), pulls.mean(), np.median(error), record_of(out)["reducedChiSquare"])
    assert np.median(error) < 5e-4
    assert np.abs(pulls).max() < 3.5
    assert 0.4 < np.sqrt(np.mean(pulls**2)) < 1.6
    assert record_of(out)["findings"] == []
