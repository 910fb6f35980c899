"""TOAST simulates a satellite and saves; unbeam recovers the sky from the files as they are."""

from datetime import UTC, datetime

import astropy.units as u
import healpy as hp
import numpy as np
import pytest
import toast
import toast.ops
import unbeam as package
from toast.instrument_sim import fake_hexagon_focalplane
from toast.schedule_sim_satellite import create_satellite_schedule

from support import inspect, lopsided_beam, random_alm, record_of, relative_error, solve, unbeam, write_alm

LMAX, KMAX = 12, 3
LEAKAGE = 0.05
RATE = 1 / 20

rng = np.random.default_rng(2)
SKY = random_alm(rng, LMAX, LMAX)
BEAM = lopsided_beam(rng, LMAX, KMAX)


def scan(leakage=LEAKAGE, rate=RATE * u.Hz, **plate):
    """Two days of a scan that sweeps the whole sky, in two observations, with four detectors off the boresight."""
    focalplane = fake_hexagon_focalplane(n_pix=7, sample_rate=rate, epsilon=leakage, psd_fknee=1e-3 * u.Hz)
    table = focalplane.detector_data[[2, 3, 4, 5]]
    table.remove_column("pol_efficiency")
    focalplane = toast.Focalplane(detector_data=table, sample_rate=focalplane.sample_rate)
    schedule = create_satellite_schedule(
        mission_start=datetime(2031, 1, 1, tzinfo=UTC),
        observation_time=1 * u.day,
        num_observations=2,
        prec_period=0.97 * u.day,
        spin_period=0.031 * u.day,
    )
    data = toast.Data(toast.Comm())
    telescope = toast.Telescope("test", focalplane=focalplane, site=toast.SpaceSite("L2"))
    angles = {"spin_angle": 85 * u.deg, "prec_angle": 90 * u.deg}
    toast.ops.SimSatellite(telescope=telescope, schedule=schedule, **angles, **plate).apply(data)
    return data


def save(data, folder, **options):
    toast.ops.SaveHDF5(volume=str(folder / "volume"), **options).apply(data)
    return sorted((folder / "volume").rglob("*.h5"))


def scan_map(data, folder, hwp_angle=None, nside=1024, **weights):
    """TOAST's usual signal: the nearest pixel of a map, with its own Stokes weights."""
    hp.write_map(folder / "sky.fits", hp.alm2map(SKY, nside), dtype=np.float32, column_units="K")
    pointing = toast.ops.PointingDetectorSimple()
    toast.ops.ScanHealpixMap(
        file=str(folder / "sky.fits"),
        pixel_pointing=toast.ops.PixelsHealpix(nside=nside, detector_pointing=pointing),
        stokes_weights=toast.ops.StokesWeights(mode="IQU", detector_pointing=pointing, hwp_angle=hwp_angle, **weights),
    ).apply(data)


@pytest.mark.parametrize("plate", [{}, {"hwp_angle": "hwp_angle", "hwp_rpm": 0.37}], ids=["bare", "plate"])
def test_sky_is_recovered_from_a_scanned_map(tmp_path, plate):
    data = scan(**plate)
    scan_map(data, tmp_path, plate.get("hwp_angle"), nside=512)
    for obs in data.obs:
        detector = obs.local_detectors[1]
        obs.detdata["flags"][detector, 50:90] = 1
        obs.detdata["signal"][detector, 50:90] = np.nan
        obs.detdata["signal"][obs.local_detectors[3]] = 1e6
        obs.update_local_detector_flags({obs.local_detectors[3]: 1})
    files = save(data, tmp_path)
    streams = inspect(files[0])["timestreams"]
    assert [(stream["flagged"], stream["unit"]) for stream in streams] == [(0, "K"), (40, "K"), (0, "K")]
    np.savetxt(tmp_path / "window.txt", [[ell, 1, 1] for ell in range(LMAX + 1)], header="l T E")
    # The error is that of taking the nearest pixel; a wrong sign, angle or efficiency gives 0.05 or more.
    assert relative_error(solve(tmp_path / "out", files, tmp_path / "window.txt", LMAX), SKY) < 3e-3


class Convolver(toast.ops.SimTotalconvolve):
    """With this version of ducc0, TOAST's own fails on φ < 0 and keeps only the last of T, E, B."""

    def get_buffer(self, theta, phi, *rest):
        return super().get_buffer(theta, phi % (2 * np.pi), *rest)

    def conv_and_interpol(self, sky, beam, *rest):
        convolve = super().conv_and_interpol
        return sum(convolve(sky[c : c + 1], beam[c : c + 1], *rest) for c in range(3))


def test_sky_is_recovered_from_the_convolver(tmp_path):
    data = scan()
    convolver = Convolver(
        detector_pointing=toast.ops.PointingDetectorSimple(),
        sky_file=str(write_alm(tmp_path / "sky.fits", SKY, LMAX, LMAX)),
        beam_file=str(write_alm(tmp_path / "beam.fits", BEAM, LMAX, KMAX)),
        fwhm=0 * u.arcmin,
        dxx=False,
        epsilon=1e-11,
    )
    convolver.apply(data)
    options = ["--psi-convention", "toast", "--polarization-in-beam"]
    recovered = solve(tmp_path / "out", save(data, tmp_path), tmp_path / "beam.fits", LMAX, *options)
    # The convolver halves its sum, and then calibrates by 2/(1 + leakage).
    assert relative_error(recovered * (1 + LEAKAGE), SKY) < 1e-6


def test_flac_is_refused_with_the_way_to_save_without(tmp_path):
    files = save(scan(), tmp_path, detdata=[("signal", {"quanta": 1e-7}), "flags"])
    message = unbeam("inspect", files[0], status=2).stderr
    assert "FLAC" in message
    assert 'detdata=["signal", "flags"]' in message


def test_demodulated_streams_are_refused_with_that_cause(tmp_path):
    data = scan(leakage=0, hwp_angle="hwp_angle", hwp_rpm=0.1)
    toast.ops.DefaultNoiseModel().apply(data)
    pointing = toast.ops.PointingDetectorSimple()
    weights = toast.ops.StokesWeights(mode="IQU", detector_pointing=pointing, hwp_angle="hwp_angle")
    files = save(toast.ops.Demodulate(stokes_weights=weights).apply(data), tmp_path)
    assert "demodulated" in unbeam("inspect", files[0], status=2).stderr


@pytest.mark.parametrize("model", ["focal plane", "analytic", "tabulated"])
def test_the_noise_is_read_from_the_model_or_the_focal_plane(tmp_path, model):
    data = scan()
    if model != "focal plane":
        toast.ops.DefaultNoiseModel().apply(data)
        # Otherwise the focal plane would give the same.
        data.obs[0].telescope.focalplane.detector_data["psd_net"] *= 3
    for obs in data.obs if model == "tabulated" else []:
        detectors = obs.local_detectors
        frequencies = dict.fromkeys(detectors, np.geomspace(1e-6, 1 / 40, 200) * u.Hz)
        densities = dict.fromkeys(detectors, np.full(200, 1e4) * u.mK**2 * u.s)
        obs["noise_model"] = toast.noise.Noise(detectors=detectors, freqs=frequencies, psds=densities)
    stream = inspect(save(data, tmp_path)[0])["timestreams"][0]
    assert stream["sigma"] == pytest.approx(0.1 / 20**0.5, rel=1e-5)
    assert stream["beamWidth"] == pytest.approx(np.radians(10 / 60))


FREQUENCIES = np.geomspace(1e-7, RATE / 2, 200)


def noise_model(obs, densities, mixing=None):
    """`densities` gives each stream's, in K²·s."""
    psds = {stream: density * np.ones(200) * u.K**2 * u.s for stream, density in densities.items()}
    freqs = dict.fromkeys(psds, FREQUENCIES * u.Hz)
    return toast.noise.Noise(detectors=obs.local_detectors, freqs=freqs, psds=psds, mixmatrix=mixing)


def record_of_noise(folder, files, *options):
    usual = ["--beam", "gaussian:fwhm=600", "--lmax", 2, "--guard", 0, "--noise", "from-file", "--no-report"]
    unbeam("solve", *files, *usual, "--out", folder / "out", *options)
    return record_of(folder / "out")


def test_a_tabulated_density_is_half_of_the_one_sided_one_and_sigma_overrules_it(tmp_path):
    data = scan()
    for obs in data.obs:
        obs["noise_model"] = noise_model(obs, dict.fromkeys(obs.local_detectors, 0.01 * (1 + 1e-3 / FREQUENCIES)))
    toast.ops.SimNoise().apply(data)
    files = save(data, tmp_path)
    stated = record_of_noise(tmp_path, files)["reducedChiSquare"]
    assert stated == pytest.approx(1, abs=0.03)
    sigma = inspect(files[0])["timestreams"][0]["sigma"]
    assert record_of_noise(tmp_path, files, "--sigma", 2 * sigma)["reducedChiSquare"] == pytest.approx(stated / 4, 1e-3)


@pytest.mark.parametrize("common", [0, 0.5])
def test_streams_are_mixed_in_quadrature(tmp_path, common):
    data = scan()
    for obs in data.obs:
        mixing = {name: {name: 10.0, "common": common} for name in obs.local_detectors}
        obs["noise_model"] = noise_model(obs, {**dict.fromkeys(obs.local_detectors, 0.01), "common": 4}, mixing)
    toast.ops.SimNoise().apply(data)
    record = record_of_noise(tmp_path, save(data, tmp_path))
    assert record["reducedChiSquare"] == pytest.approx(1, abs=0.03)
    assert ("stated-sharing-unused" in [finding["code"] for finding in record["findings"]]) == (common > 0)
    shared = record_of_noise(tmp_path, sorted((tmp_path / "volume").rglob("*.h5")), "--shared-noise", "auto")
    assert shared["reducedChiSquare"] == pytest.approx(1, abs=0.03)
    assert [span["modes"] for span in shared["sharedNoise"]] == [1, 1] * (common > 0)


def test_the_noise_levels_off_below_fmin(tmp_path):
    data = scan(rate=RATE / 1000 * u.kHz)
    table = data.obs[0].telescope.focalplane.detector_data
    table["psd_fknee"], table["psd_fmin"], table["psd_alpha"] = [10] * 4 * u.mHz, [3] * 4 * u.mHz, 2.0
    data.obs.pop()
    toast.ops.DefaultNoiseModel(noise_model="made").apply(data)
    toast.ops.SimNoise(noise_model="made").apply(data)
    from_model = record_of_noise(tmp_path, save(data, tmp_path / "model"))["reducedChiSquare"]
    assert from_model == pytest.approx(1, abs=0.04)
    del data.obs[0]["made"]
    from_table = record_of_noise(tmp_path, save(data, tmp_path / "table"))["reducedChiSquare"]
    assert from_table == pytest.approx(from_model, rel=1e-6)


def test_one_of_two_noise_models_is_chosen_aloud_and_a_net_of_zero_cuts(tmp_path):
    data = scan()
    obs = data.obs[0]
    obs.telescope.focalplane.detector_data["psd_net"][1] *= 0
    toast.ops.DefaultNoiseModel().apply(data)
    obs["fitted"] = noise_model(obs, dict.fromkeys(obs.local_detectors, 4))
    file = save(data, tmp_path)[0]
    assert "noise models fitted, noise_model, and noise_model is read" in unbeam("inspect", file).stderr
    for name, sigmas in {"noise_model": [0.1] * 3, "fitted": [2] * 4}.items():
        streams = inspect(file, "--noise-model", name)["timestreams"]
        assert [stream["sigma"] / RATE**0.5 for stream in streams] == pytest.approx(sigmas)
    assert "one of fitted, noise_model" in unbeam("inspect", file, "--noise-model", "fit", status=2).stderr


def test_stokes_weights_with_the_other_sign_of_u(tmp_path):
    data = scan(hwp_angle="hwp_angle", hwp_rpm=0.37)
    scan_map(data, tmp_path, "hwp_angle", nside=256, IAU=True)
    np.savetxt(tmp_path / "window.txt", [[ell, 1, 1] for ell in range(LMAX + 1)], header="l T E")
    options = ["--psi-convention", "toast-iau", "--guard", 0]
    found = solve(tmp_path / "out", save(data, tmp_path), tmp_path / "window.txt", LMAX, *options)
    assert relative_error(found, SKY) < 1e-2


def test_data_in_memory_after_its_map_maker_and_with_any_metadata(tmp_path):
    data = scan()
    scan_map(data, tmp_path, nside=256)
    toast.ops.DefaultNoiseModel().apply(data)
    toast.ops.SimNoise().apply(data)
    for obs in data.obs:
        obs.update_local_detector_flags({obs.local_detectors[0]: 1})
        obs.detdata["signal"][obs.local_detectors[0]] = 1e6
    options = {"beam": np.ones((LMAX + 1, 4)), "lmax": LMAX, "noise": "from-file", "guard": 0, "report": False}
    expected = package.solve(save(data, tmp_path), **options)
    pointing = toast.ops.PointingDetectorSimple()
    binning = toast.ops.BinMap(
        pixel_dist="coarse",
        pixel_pointing=toast.ops.PixelsHealpix(nside=16, detector_pointing=pointing, pixels="coarse_pixels"),
        stokes_weights=toast.ops.StokesWeights(mode="IQU", detector_pointing=pointing),
    )
    toast.ops.MapMaker(det_data="signal", binning=binning, output_dir=str(tmp_path)).apply(data)
    for obs in data.obs:
        obs["calibration"] = None
        obs["notes"] = {"operator": None, "thing": object()}
    sky = package.solve(data, **options)
    assert sky.record["samples"] == expected.record["samples"]
    assert sky.record["reducedChiSquare"] == pytest.approx(expected.record["reducedChiSquare"])
    assert relative_error(sky.alm, expected.alm) < 1e-9


def test_observations_in_memory_give_the_sky_of_their_files(tmp_path):
    data = scan(hwp_angle="hwp_angle", hwp_rpm=0.37)
    scan_map(data, tmp_path, "hwp_angle", nside=256)
    options = {
        "beam": np.ones((LMAX + 1, 4)),
        "lmax": LMAX,
        "f_knee": 0,
        "guard": 0,
        "report": False,
        "tolerance": 1e-8,
    }
    with pytest.warns(package.UnbeamWarning, match="χ²"):
        in_memory, saved = (package.solve(each, **options).alm for each in (data, save(data, tmp_path)))
    np.testing.assert_array_equal(in_memory, saved)
    assert relative_error(saved, SKY) < 1e-2
