"""TOAST simulates a ground telescope with a plate, and pickup or an atmosphere; unbeam maps its patch."""

import json

import astropy.units as u
import healpy as hp
import numpy as np
import pytest
import toast
import toast.ops
import unbeam as package
from pixell import curvedsky, enmap
from toast.instrument_sim import fake_hexagon_focalplane
from toast.schedule_sim_ground import run_scheduler

from support import ROOT, record_of, relative_error, unbeam, verify_fits

LMAX, NSIDE, RATE = 64, 32, 5
FWHM = np.radians(6)
NET, KNEE = 20e-6, 0.05
OPTIONS = "--beam from-file --noise from-file --template sweep:1 --template azimuth:100"


def observe(folder, pixels=1, rate=RATE, knee=KNEE):
    focalplane = fake_hexagon_focalplane(
        n_pix=pixels,
        width=12 * u.deg,
        sample_rate=rate * u.Hz,
        fwhm=FWHM * u.rad,
        psd_net=NET * u.K * u.s**0.5,
        psd_fknee=knee * u.Hz,
        psd_alpha=1,
        psd_fmin=1e-5 * u.Hz,
    )
    place = ["--site-lon", "-67.79", "--site-lat", "-22.96", "--site-alt", "5200", "--site-name", "site"]
    times = ["--start", "2031-01-01 00:00:00", "--stop", "2031-01-02 00:00:00", "--ces-max-time-s", "7200"]
    patch = ["--patch-coord", "C", "--patch", "field,1,40,-40,40", "--el-min-deg", "40", "--el-max-deg", "50"]
    blind = ["--sun-avoidance-angle-deg", "0", "--moon-avoidance-angle-deg", "0"]
    run_scheduler(opts=[*place, *times, *patch, *blind, "--telescope", "test", "--out", str(folder / "schedule.txt")])
    schedule = toast.schedule.GroundSchedule()
    schedule.read(str(folder / "schedule.txt"))
    site = toast.GroundSite("site", schedule.site_lat, schedule.site_lon, schedule.site_alt)
    data = toast.Data(toast.Comm())
    toast.ops.SimGround(
        telescope=toast.Telescope("test", focalplane=focalplane, site=site),
        schedule=schedule,
        hwp_angle="hwp_angle",
        hwp_rpm=17,
        scan_rate_az=2 * u.deg / u.s,
        weather="atacama",
        median_weather=True,
    ).apply(data)
    return data


def random_sky():
    np.random.seed(1)
    ell = np.maximum(2, np.arange(2 * LMAX + 1))
    power = 2 * np.pi * 1e-12 / (ell * (ell + 1))
    return np.array(hp.synalm([1000 * power, 60 * power, 60 * power, 0 * power], new=True))


def add_sky(data, folder, sky):
    hp.write_map(folder / "sky.fits", hp.alm2map(sky, 1024, fwhm=FWHM), dtype=np.float32, column_units="K")
    pointing = toast.ops.PointingDetectorSimple()
    toast.ops.ScanHealpixMap(
        file=str(folder / "sky.fits"),
        pixel_pointing=toast.ops.PixelsHealpix(nside=1024, detector_pointing=pointing),
        stokes_weights=toast.ops.StokesWeights(mode="IQU", detector_pointing=pointing, hwp_angle="hwp_angle"),
    ).apply(data)
    toast.ops.DefaultNoiseModel().apply(data)


def add_noise_and_pickup(data):
    toast.ops.SimNoise().apply(data)
    horizontal = toast.ops.PointingDetectorSimple(boresight="boresight_azel", quats="quats_azel")
    weights = toast.ops.StokesWeights(mode="I", detector_pointing=horizontal, weights="weights_azel")
    ground = {"scale": 1 * u.mK, "fwhm": 30 * u.deg, "lmax": 32}
    toast.ops.SimScanSynchronousSignal(detector_pointing=horizontal, stokes_weights=weights, **ground).apply(data)


def test_the_patch_agrees_with_the_input_to_the_noise(tmp_path):
    sky = random_sky()
    data = observe(tmp_path)
    add_sky(data, tmp_path, sky)
    add_noise_and_pickup(data)
    toast.ops.SaveHDF5(volume=str(tmp_path / "volume")).apply(data)
    sigma = NET * RATE**0.5
    output = ["--nside", NSIDE, "--out", tmp_path / "out", "--json"]
    result = json.loads(unbeam("solve", tmp_path / "volume", *OPTIONS.split(), *output).stdout)
    assert OPTIONS in (ROOT / "docs/ground.md").read_text()
    assert result["stopReason"] == "converged"
    assert abs(result["reducedChiSquare"] - 1) < 0.05

    templates = ["sweep:1", "azimuth:100"]
    quick = {"beam": "from-file", "template": templates, "lmax": 4, "guard": 0, "max_iterations": 1, "report": False}
    with pytest.warns(package.UnbeamWarning):
        in_memory, saved = (package.solve(each, **quick).alm for each in (data, tmp_path / "volume"))
    np.testing.assert_allclose(in_memory, saved, rtol=1e-6, atol=1e-15)

    found = hp.read_map(tmp_path / "out/map.fits", field=(1, 2))
    windows = hp.read_cl(tmp_path / "out/map-window.fits")
    expected = hp.alm2map([hp.almxfl(alm, window) for alm, window in zip(sky, windows, strict=True)], NSIDE)[1:]
    hits = hp.read_map(tmp_path / "out/hits.fits")
    inside = hp.smoothing((hits > 0.2 * np.median(hits[hits > 0])).astype(float), fwhm=2 * FWHM) > 0.97
    degrees = np.arange(windows.shape[1])
    beam_window = hp.gauss_beam(FWHM, lmax=degrees[-1])
    modes = np.sum((2 * degrees + 1) * (windows[1] / beam_window) ** 2) / hp.nside2npix(NSIDE)
    noise = sigma * np.sqrt(2 * modes / hits[inside])
    assert inside.sum() > 30
    assert 0.6 < np.std((found - expected)[:, inside] / noise) < 1.5
    assert np.std(expected[:, inside] / noise) > 10


def through(alm, windows):
    return np.array([hp.almxfl(each, window) for each, window in zip(alm, windows, strict=True)])


def test_the_recipe_maps_a_patch_under_an_atmosphere_and_pixell_reads_it(tmp_path):
    sky = random_sky()
    data = observe(tmp_path, pixels=7, rate=1, knee=0)
    del data.obs[1:-1]
    add_sky(data, tmp_path, sky)
    atmosphere = {"fmin": 1e-4 * u.Hz, "fknee": 0.3 * u.Hz, "alpha": 8 / 3, "NET": NET * u.K * u.s**0.5}
    toast.ops.CommonModeNoise(coupling_strength_width=0.05, **atmosphere).apply(data)
    toast.ops.SimNoise().apply(data)
    toast.ops.SaveHDF5(volume=str(tmp_path / "volume")).apply(data)
    recipe = "--beam from-file --estimate-noise --shared-noise auto --projection car --split sweep-direction"
    assert recipe in (ROOT / "docs/ground.md").read_text()
    out = tmp_path / "out"
    unbeam("solve", tmp_path / "volume", *recipe.split(), "--out", out)
    record = record_of(out)
    assert record["reducedChiSquare"] == pytest.approx(1, abs=0.03)
    assert record["split"]["nullTest"]["passed"]
    assert [span["modes"] for span in record["sharedNoise"]] == [1, 1]

    verify_fits(out / "map.fits")
    found, hits = (enmap.read_map(str(out / name)) for name in ("map.fits", "hits.fits"))
    assert found.area() < 0.25 * 4 * np.pi
    assert hits.sum() == pytest.approx(record["samples"], rel=0.05)
    windows = hp.read_cl(out / "map-window.fits")
    alm = hp.read_alm(out / "alm.fits", hdu=(1, 2, 3))
    own, truth = (curvedsky.alm2map(through(each, windows), 0 * found, spin=[0, 2]) for each in (alm, sky))
    shown = found[0] != 0
    assert relative_error(np.array(found[:, shown]), np.array(own[:, shown])) < 1e-8
    inside = hits > np.median(hits[hits > 0])
    assert relative_error(np.array(found[1:, inside]), np.array(truth[1:, inside])) < 0.3


def test_a_sky_and_a_mask_that_pixell_wrote_are_read(tmp_path):
    sky = np.array(hp.resize_alm(random_sky(), 2 * LMAX, 2 * LMAX, 8, 8))
    sky[1:, hp.Alm.getlm(8)[0] < 2] = 0
    shape, wcs = enmap.fullsky_geometry(res=np.radians(3))
    enmap.write_map(str(tmp_path / "sky.fits"), curvedsky.alm2map(sky, enmap.zeros((3, *shape), wcs), spin=[0, 2]))
    beam = "gaussian:fwhm=600"
    data = package.simulate(sky=tmp_path / "sky.fits", lmax=8, beam=beam, scan="litebird", samples=5000)
    assert relative_error(data.alm, sky) < 1e-6

    north = enmap.ones(shape, wcs).submap(np.radians([[0, 180], [90, -180]]))
    enmap.write_map(str(tmp_path / "mask.fits"), north)
    options = {"mask": tmp_path / "mask.fits", "mask_frame": "ecliptic", "lmax": 4, "guard": 0, "report": False}
    with pytest.warns(package.UnbeamWarning):
        samples = package.solve(data, beam=beam, **options).record["samples"]
    assert samples == pytest.approx(np.sum(data["theta"] < np.pi / 2), rel=0.04)
