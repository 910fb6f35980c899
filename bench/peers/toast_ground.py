"""A ground telescope with noise that its detectors share, as TOAST simulates and maps it.

write FOLDER plate|none ELLIPTICITY    the observations, the sky and the beam
map FOLDER                             TOAST's own map
errors FOLDER MAP                      the rms errors of a map that is smoothed by the beam's width, in µK
"""

import json
import os
import sys
from pathlib import Path

os.environ.setdefault("TOAST_LOGLEVEL", "ERROR")

import astropy.units as u
import ducc0
import healpy as hp
import numpy as np
import toast
import toast.ops
from toast.instrument_sim import fake_hexagon_focalplane
from toast.schedule_sim_ground import run_scheduler

LMAX, KMAX, NSIDE, RATE = 96, 6, 64, 2.5
FWHM = np.radians(5)
NET = 40e-6 * u.K * u.s**0.5
ATMOSPHERE = {"fmin": 1e-4 * u.Hz, "fknee": 0.3 * u.Hz, "alpha": 8 / 3, "NET": NET}


def scan(folder, has_plate):
    focalplane = fake_hexagon_focalplane(
        n_pix=7, width=10 * u.deg, sample_rate=RATE * u.Hz, fwhm=FWHM * u.rad, psd_net=NET, psd_fknee=0 * u.Hz
    )
    place = ["--site-lon", "-67.79", "--site-lat", "-22.96", "--site-alt", "5200", "--site-name", "site"]
    times = ["--start", "2031-01-01 06:00:00", "--stop", "2031-01-02 06:00:00", "--ces-max-time-s", "20000"]
    patch = ["--patch-coord", "C", "--patch", "field,1,40,-40,30", "--el-min-deg", "45", "--el-max-deg", "50"]
    blind = ["--sun-avoidance-angle-deg", "0", "--moon-avoidance-angle-deg", "0"]
    run_scheduler(opts=[*place, *times, *patch, *blind, "--telescope", "test", "--out", str(folder / "schedule.txt")])
    schedule = toast.schedule.GroundSchedule()
    schedule.read(str(folder / "schedule.txt"))
    site = toast.GroundSite("site", schedule.site_lat, schedule.site_lon, schedule.site_alt)
    data = toast.Data(toast.Comm())
    toast.ops.SimGround(
        telescope=toast.Telescope("test", focalplane=focalplane, site=site),
        schedule=schedule,
        scan_rate_az=2 * u.deg / u.s,
        weather="atacama",
        median_weather=True,
        **({"hwp_angle": "hwp_angle", "hwp_rpm": 11} if has_plate else {}),
    ).apply(data)
    return data


def elliptical_beam(ellipticity):
    """Co-polar along x, with the area of the round one."""
    nside = 256
    theta, phi = hp.pix2ang(nside, np.arange(hp.nside2npix(nside)))
    variance = FWHM**2 / (8 * np.log(2))
    shape = np.exp(-(theta**2) * (np.cos(phi) ** 2 / ellipticity + np.sin(phi) ** 2 * ellipticity) / (2 * variance))
    shape /= shape.sum() * hp.nside2pixarea(nside)
    return np.array(hp.map2alm([shape, shape * np.cos(2 * phi), -shape * np.sin(2 * phi)], LMAX, KMAX, iter=0))


def add_sky(data, sky, beam, has_plate):
    """With a plate, the beam's shape stays, and its polarisation turns as TOAST's own weights have it."""
    pointing = toast.ops.PointingDetectorSimple(shared_flags=None)
    pointing.apply(data)
    weights = toast.ops.StokesWeights(
        mode="IQU", detector_pointing=pointing, hwp_angle="hwp_angle" if has_plate else None
    )
    weights.apply(data)
    t, e, b = beam
    beams = [[t, 0 * e, 0 * b], [0 * t, e, b], [0 * t, -b, e]]
    plans = [ducc0.totalconvolve.Interpolator(sky, np.array(each), False, LMAX, KMAX, epsilon=1e-8) for each in beams]
    for observation in data.obs:
        for name in observation.local_detectors:
            theta, phi, psi = toast.qarray.to_iso_angles(observation.detdata[pointing.quats][name])
            angles = np.stack([theta, phi % (2 * np.pi), psi % (2 * np.pi)], axis=1)
            _, q, u_weight = observation.detdata[weights.weights][name].T
            turn = (q + 1j * u_weight) * np.exp(-2j * psi)
            intensity, along, across = (plan.interpol(angles)[0] for plan in plans)
            observation.detdata["signal"][name] += intensity + turn.real * along + turn.imag * across
    toast.ops.Delete(detdata=[pointing.quats, weights.weights]).apply(data)


def write(folder, plate, ellipticity):
    np.random.seed(1)
    ell = np.maximum(2, np.arange(LMAX + 1))
    power = 2 * np.pi * 1e-12 / (ell * (ell + 1))
    sky = np.array(hp.synalm([1000 * power, 10 * power, 10 * power, 0 * power], new=True))
    beam = elliptical_beam(float(ellipticity))
    data = scan(folder, plate == "plate")
    add_sky(data, sky, beam, plate == "plate")
    toast.ops.DefaultNoiseModel().apply(data)
    toast.ops.CommonModeNoise(coupling_strength_width=0.05, **ATMOSPHERE).apply(data)
    toast.ops.SimNoise().apply(data)
    toast.ops.SaveHDF5(volume=str(folder / "volume")).apply(data)
    hp.write_alm(folder / "sky.fits", list(sky))
    hp.write_alm(folder / "beam.fits", list(beam), mmax_in=KMAX)
    return {"samples": sum(each.n_all_samples * len(each.all_detectors) for each in data.obs)}


def make_map(folder):
    """Its common-mode filter, then its destriper with a prior. Without the filter, Q and U are ten times as far off."""
    data = toast.Data(toast.Comm())
    toast.ops.LoadHDF5(volume=str(folder / "volume")).apply(data)
    for observation in data.obs:
        names = observation.local_detectors
        figures = {**ATMOSPHERE, "rate": RATE * u.Hz}
        each = {key: dict.fromkeys(names, value) for key, value in figures.items()}
        observation["noise_model"] = toast.noise_sim.AnalyticNoise(detectors=names, **each)
    toast.ops.CommonModeFilter(regress=True).apply(data)
    pointing = toast.ops.PointingDetectorSimple()
    plate = "hwp_angle" if "hwp_angle" in data.obs[0].shared else None
    binning = toast.ops.BinMap(
        pixel_dist="pixel_dist",
        pixel_pointing=toast.ops.PixelsHealpix(nside=NSIDE, detector_pointing=pointing),
        stokes_weights=toast.ops.StokesWeights(mode="IQU", detector_pointing=pointing, hwp_angle=plate),
        noise_model="noise_model",
        full_pointing=True,
    )
    offsets = toast.templates.Offset(noise_model="noise_model", step_time=20 * u.s, use_noise_prior=True)
    toast.ops.MapMaker(
        name="toast",
        det_data="signal",
        binning=binning,
        template_matrix=toast.ops.TemplateMatrix(templates=[offsets]),
        output_dir=str(folder),
    ).apply(data)
    return {}


def errors(folder, path):
    """Half a beam's smoothing takes the pixels' noise from TOAST's map. The mean of I is free."""
    found = np.array(hp.read_map(path, field=(0, 1, 2)))
    expected = hp.alm2map(hp.read_alm(folder / "sky.fits", hdu=(1, 2, 3)), NSIDE, fwhm=FWHM)
    hits = hp.read_map(folder / "toast_hits.fits")
    seen = hits > 0.3 * np.median(hits[hits > 0])
    weight = hp.smoothing(seen.astype(float), fwhm=FWHM / 2)
    inside = weight > 0.99
    differences = np.where(seen, found - expected, 0)
    differences[0, seen] -= differences[0, seen].mean()
    rms = [1e6 * np.sqrt(np.mean(hp.smoothing(each, fwhm=FWHM / 2)[inside] ** 2)) for each in differences]
    return {"I": rms[0], "Q, U": np.hypot(*rms[1:]) / np.sqrt(2), "sky's I": 1e6 * expected[0, inside].std()}


if __name__ == "__main__":
    job, where, *rest = sys.argv[1:]
    with open(os.dup(1), "w") as record:
        # TOAST logs to the standard output.
        os.dup2(2, 1)
        json.dump({"write": write, "map": make_map, "errors": errors}[job](Path(where), *rest), record)
