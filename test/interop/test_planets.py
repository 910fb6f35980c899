"""ducc0 observes a planet, and unbeam measures the beams; astropy says where planets are."""

import csv
import os
from pathlib import Path

import astropy.units as u
import ducc0
import healpy as hp
import numpy as np
import pytest
from astropy.coordinates import get_body_barycentric
from astropy.io import fits
from astropy.table import Table
from astropy.time import Time
from scipy.spatial.transform import Rotation

from support import record_of, unbeam, write_alm

ROWS, COLUMNS = 100, 120


def raster(half, home):
    """To and fro about a direction. It returns the orientations."""
    across, up = np.meshgrid(np.linspace(-half, half, COLUMNS), np.linspace(-half, half, ROWS))
    across[1::2] *= -1
    return home * Rotation.from_rotvec(np.stack([-up.ravel(), across.ravel(), 0 * up.ravel()], axis=1))


def write_samples(path, orientation, signal, cards=(), **columns):
    phi, theta, psi = orientation.as_euler("ZYZ").T
    hdu = fits.table_to_hdu(Table({"THETA": theta, "PHI": phi, "PSI": psi, "SIGNAL": signal, **columns}))
    hdu.header.update(cards)
    hdu.writeto(path)
    return path


def convolve(sky, beam, lmax, kmax, orientation):
    phi, theta, psi = orientation.as_euler("ZYZ").T % (2 * np.pi)
    plan = ducc0.totalconvolve.Interpolator(sky, beam, False, lmax, kmax, epsilon=1e-8)
    return plan.interpol(np.stack([theta, phi, psi], axis=1))[0]


def source_alm(lmax, theta, phi):
    """Of unit flux."""
    place = np.array([[theta, phi]])
    return ducc0.sht.adjoint_synthesis_general(map=np.ones((1, 1)), spin=0, lmax=lmax, loc=place, epsilon=1e-11)


def drifts(rng, length, knee):
    """Of unit white noise, with a knee in cycles a sample."""
    frequency = np.fft.rfftfreq(4 * length)
    shape = np.sqrt(1 + knee / np.maximum(frequency, frequency[1]))
    return np.fft.irfft(np.fft.rfft(rng.normal(size=4 * length)) * shape)[:length]


@pytest.mark.skipif("UNBEAM_SHARED" not in os.environ, reason="UNBEAM_SHARED is not set")
def test_the_planck_beam_comes_back_in_every_order(tmp_path):
    path = Path(os.environ["UNBEAM_SHARED"]) / "data/beams/mb_lfi_30_27_x_rescaled.alm"
    given, kmax = hp.read_alm(path, return_mmax=True)
    lmax = 1300
    beam = hp.resize_alm(given.astype(complex), hp.Alm.getlmax(given.size, kmax), kmax, lmax, kmax)
    orientation = raster(np.radians(2), Rotation.from_euler("ZY", [0.5, 1.2]))
    image = convolve(source_alm(lmax, 1.2, 0.5), beam[None], lmax, kmax, orientation)
    sigma = image.max() / 300
    rng = np.random.default_rng(1)
    # The beam is crossed in 16 samples.
    for knee, options in {0: [], 0.2: ["--f-knee", 0.2, "--sample-rate", 1]}.items():
        file = write_samples(tmp_path / f"{knee}.fits", orientation, image + sigma * drifts(rng, image.size, knee))
        out = tmp_path / f"out{knee}"
        source = f"{np.degrees(1.2)},{np.degrees(0.5)},1"
        unbeam("fit-beam", file, "--source", source, "--sigma", sigma, "--no-report", "--out", out, *options)
        record = record_of(out)
        found, errors = (hp.read_alm(out / name) for name in ("beam.fits", "beam-errors.fits"))
        expected = hp.resize_alm(beam, lmax, kmax, record["lmax"], record["kmax"])
        order = hp.Alm.getlm(record["lmax"])[1][: found.size]
        pulls = [np.linalg.norm((found - expected)[order == k]) / np.linalg.norm(errors[order == k]) for k in range(7)]
        print(knee, np.round(pulls, 2), record["radiusArcmin"], record["lmax"], record["kmax"])
        assert record["findings"] == []
        assert max(pulls) < 2
        assert 0.7 < np.sqrt(np.mean(np.square(pulls))) < 1.3


def test_a_sky_is_solved_with_the_beams_of_each_detector(tmp_path):
    lmax, top, kmax, fwhm = 32, 96, 8, np.radians(7)
    rng = np.random.default_rng(2)
    degree = np.maximum(2, np.arange(lmax + 1))
    np.random.seed(2)
    sky = np.array(hp.synalm([1000 / degree**2, 10 / degree**2, 0.1 / degree**2, 0 * degree], new=True))
    theta, phi = hp.pix2ang(256, np.arange(hp.nside2npix(256)))
    source = np.concatenate([source_alm(top, 1.2, 0.5), np.zeros((2, hp.Alm.getsize(top)))])
    tables, rasters, surveys = ["version = 1"], [], []
    for d in range(4):
        # The third looks well beside its pointing.
        x, y = fwhm * (0.02 * rng.normal(size=2) + [0.4 * (d == 2), 0])
        variance, stretch, gain = fwhm**2 / 8 / np.log(2), 1.1 + 0.05 * d, 1 + 0.01 * rng.normal()
        along, across = theta * np.cos(phi - d), theta * np.sin(phi - d)
        shape = np.exp(-(along**2 / stretch + across**2 * stretch) / (2 * variance))
        shape *= gain / (shape.sum() * hp.nside2pixarea(256))
        beam = np.array(hp.map2alm([shape, shape * np.cos(2 * phi), -shape * np.sin(2 * phi)], top, kmax, iter=0))
        offset = Rotation.from_rotvec([-y, x, 0])
        orientation = raster(3.5 * fwhm, Rotation.from_euler("ZY", [0.5, 1.2]))
        image = convolve(source, beam, top, kmax, orientation * offset)
        noisy = image + image.max() / 3000 * rng.normal(size=image.size)
        rasters.append(write_samples(tmp_path / f"raster{d}.fits", orientation, noisy, {"DETNAM": f"d{d}"}))
        scan = Rotation.random(20_000, rng=rng)
        short = np.array(hp.resize_alm(beam, top, kmax, lmax, kmax))
        signal = convolve(sky, short, lmax, kmax, scan * offset) + 0.3 * rng.normal(size=len(scan))
        surveys.append(write_samples(tmp_path / f"survey{d}.fits", scan, signal, {"DETNAM": f"d{d}"}))
        write_alm(tmp_path / f"true{d}.fits", short, lmax, kmax)
        moved = np.degrees([x, y]).tolist()
        tables.append(f'[[detector]]\nfiles = "survey{d}.fits"\nbeam = "true{d}.fits"\noffset = {moved}')
    (tmp_path / "true.toml").write_text("\n".join(tables))
    place = f"{np.degrees(1.2)},{np.degrees(0.5)},1"
    unbeam("fit-beam", *rasters, "--source", place, "--each-detector", "--out", tmp_path / "beams")
    with (tmp_path / "beams/beams.csv").open() as file:
        assert [float(row["ellipticity"]) for row in csv.DictReader(file)] == pytest.approx(
            [1.1, 1.15, 1.2, 1.25], abs=0.002
        )

    def error_in_b(name, *options):
        unbeam("solve", *options, "--lmax", lmax, "--sigma", 0.3, "--no-report", "--out", tmp_path / name)
        assert record_of(tmp_path / name)["warnings"] == []
        return np.linalg.norm(hp.read_alm(tmp_path / name / "alm.fits", hdu=3) - sky[2])

    modes = ["--window-modes", tmp_path / "beams/window-modes.txt"]
    measured = error_in_b("measured", *surveys[::-1], "--run", tmp_path / "beams/beams.toml", *modes)
    ratio = measured / error_in_b("true", "--run", tmp_path / "true.toml")
    print(ratio)
    assert ratio < 1.3
    power, error = np.loadtxt(tmp_path / "measured/band-powers-beam.txt").T[2:4]
    assert np.all((error > 0) & (error < 2e-3 * power))


def test_a_planet_is_found_by_its_name(tmp_path):
    start, fwhm = Time("2031-03-01T00:00:00"), np.radians(10 / 60)
    seconds = 5.0 * np.arange(ROWS * COLUMNS)
    knots = start + seconds[::1000] * u.s
    earth = get_body_barycentric("earth", knots)
    delay = (get_body_barycentric("mars", knots) - earth).norm().to_value("lyr") * u.yr
    path = (get_body_barycentric("mars", knots - delay) - earth).xyz.value
    moving = np.stack([np.polyval(np.polyfit(seconds[::1000], axis, 2), seconds) for axis in path], axis=1)
    theta, phi = hp.vec2ang(moving)
    orientation = raster(5 * fwhm, Rotation.from_euler("ZY", [phi.mean(), theta.mean()]))
    distance = hp.rotator.angdist(orientation.apply([0, 0, 1]).T, moving.T)
    signal = np.exp(-4 * np.log(2) * (distance / fwhm) ** 2) + np.random.default_rng(3).normal(size=seconds.size) / 300
    file = write_samples(tmp_path / "mars.fits", orientation, signal, {"COORDSYS": "C"}, TIME=seconds)
    table = Table({"TIME": seconds, "RA": np.degrees(phi), "DEC": 90 - np.degrees(theta)})
    table[[*range(0, seconds.size, 500), -1]].write(tmp_path / "track.csv")
    assert distance.max() > np.ptp(phi) > fwhm
    # The two ephemerides of Mars differ by some arcseconds.
    for source, limit in {"mars": 0.5, tmp_path / "track.csv": 0.02}.items():
        unbeam("fit-beam", file, "--source", source, "--epoch", start.isot, "--no-report", "--out", tmp_path / "out")
        figures = {name: each["value"] for name, each in record_of(tmp_path / "out")["figures"].items()}
        assert np.hypot(figures["offsetXArcmin"], figures["offsetYArcmin"]) < limit
        assert (figures["fwhmArcmin"], figures["ellipticity"]) == pytest.approx((10, 1), rel=0.005)
