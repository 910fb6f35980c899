import inspect
import os
import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import astropy.units as u
import healpy as hp
import numpy as np
import pytest
from astropy.table import Table
from astropy.time import Time
from conftest import BEAM, LMAX, processes_that_name, relative_error

import unbeam

COLUMNS = ("theta", "phi", "psi", "signal")


def command(*arguments):
    line = [sys.executable, "-m", "unbeam", *map(str, arguments)]
    return subprocess.run(line, check=True, capture_output=True, text=True).stdout


def solve(data, **options):
    return unbeam.solve(data, **{"beam": BEAM, "lmax": LMAX, "report": False, **options})


def test_a_dict_of_arrays_gives_the_commands_sky_and_healpy_takes_it(observed, tmp_path):
    Table({key: observed[key] for key in COLUMNS}).write(tmp_path / "tod.fits")
    command("solve", tmp_path / "tod.fits", "--beam", BEAM, "--lmax", LMAX, "--no-report", "--out", tmp_path)
    sky = solve({key: observed[key] for key in COLUMNS})
    np.testing.assert_array_equal(sky.alm, hp.read_alm(tmp_path / "alm.fits", hdu=(1, 2, 3)))
    assert relative_error(sky.alm, observed.alm) < 1e-6
    assert (sky.converged, sky.lmax, sky.warnings, sky.hits.sum()) == (True, LMAX, [], 6000)
    np.testing.assert_allclose(sky.spectrum, hp.alm2cl(sky.alm)[:4], atol=1e-12)
    smoothed = [hp.almxfl(alm, window) for alm, window in zip(sky.alm, sky.window, strict=True)]
    assert relative_error(sky.map, hp.alm2map(smoothed, hp.get_nside(sky.map))) < 1e-9


def test_lists_rows_units_and_masked_arrays_are_understood(observed):
    halves = {key: observed[key].reshape(2, -1) for key in COLUMNS}
    signal = np.ma.masked_invalid(np.where(np.arange(6000) % 7 == 0, np.nan, observed["signal"]))
    degrees = {key: np.degrees(observed[key]) * u.deg for key in COLUMNS[:3]}
    listed = [{key: values[i] for key, values in halves.items()} for i in (0, 1)]
    for data, samples in [(halves, 6000), (listed, 6000), ({**degrees, "signal": signal}, 5142)]:
        sky = solve(data)
        assert sky.record["samples"] == samples
        assert relative_error(sky.alm, observed.alm) < 1e-6


HIDDEN = np.arange(6000) % 7 == 0


@pytest.mark.parametrize(("key", "value"), [("flag", 0.5), ("flags", 1), ("FLAG", np.uint64(2**63))])
def test_a_mask_and_flags_both_count(observed, key, value):
    flags = (np.arange(6000) % 5 == 0) * value
    spoilt = np.ma.array(observed["signal"] + 100 * (HIDDEN | (flags != 0)), mask=HIDDEN)
    data = {**{name: observed[name] for name in COLUMNS}, "signal": spoilt, key: flags}
    assert relative_error(solve(data).alm, observed.alm) < 1e-6
    with unbeam.TimestreamOperator(data, beam=BEAM, lmax=4) as A:
        assert A.shape[0] == np.sum(~HIDDEN & (flags == 0))


def test_rows_in_a_list_keep_their_masks_and_units(observed):
    rows = {key: list(np.degrees(observed[key]).reshape(2, -1) * u.deg) for key in COLUMNS[:3]}
    rows["signal"] = list(np.ma.array(observed["signal"] + 100 * HIDDEN, mask=HIDDEN).reshape(2, -1))
    assert relative_error(solve(rows).alm, observed.alm) < 1e-6


def test_a_hidden_sample_is_not_used_when_the_flags_are_set_aside(observed):
    data = {**observed, "signal": np.ma.array(observed["signal"] + 100 * HIDDEN, mask=HIDDEN)}
    with pytest.raises(unbeam.InputError, match=r"row 1\b"):
        solve(data, columns={"flag": "none"})


@pytest.mark.filterwarnings("ignore::unbeam.UnbeamWarning")
def test_times_and_angles_may_have_any_unit_of_astropy(observed):
    seconds = 0.5 * np.arange(6000) * u.s
    plain = {key: observed[key] for key in COLUMNS}
    options = {"sigma": 1, "baseline": 100, "tolerance": 1e-9, "guard": 0, "prior": "none"}
    drifting = {**plain, "signal": plain["signal"] + np.repeat(np.arange(30), 200)}
    expected = solve({**drifting, "time": seconds}, **options).alm
    for time_ in [seconds.to("ks"), Time("2020-01-01", scale="tai") + seconds]:
        data = {**drifting, "time": time_, "psi": (plain["psi"] * u.rad).to("mrad")}
        assert relative_error(solve(data, **options).alm, expected) < 1e-6


@pytest.mark.parametrize(
    "launch",
    [{"OMPI_COMM_WORLD_SIZE": "2", "OMPI_COMM_WORLD_RANK": "1"}, {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1"}],
    ids=["mpirun", "srun"],
)
def test_a_call_runs_by_itself_under_a_launcher(observed, monkeypatch, launch):
    for name, value in launch.items():
        monkeypatch.setenv(name, value)
    assert relative_error(solve(observed).alm, observed.alm) < 1e-6
    with pytest.raises(unbeam.InputError, match="whole number"):
        solve(observed, lmax=-1)


def test_a_plate_and_its_matrix_come_back_from_simulate(observed):
    mueller = np.diag([1, 0.9, -0.9, -1])
    options = {"scan": "litebird", "samples": 6000, "half_wave_plate": True, "mueller": mueller, "unit": "µK"}
    data = unbeam.simulate(sky=observed.alm, sky_frame="ecliptic", beam=BEAM, **options)
    np.testing.assert_array_equal(data["mueller"], mueller)
    sky = solve(data)
    assert (sky.record["unit"], sky.record["frame"]) == ("uK", "ecliptic")
    assert relative_error(sky.alm, observed.alm) < 1e-5


def test_a_fitted_beam_serves_a_solve_in_every_form(observed):
    fit = unbeam.fit_beam(observed, sky=observed.alm, sky_frame="ecliptic", kmax=4, tolerance=1e-10, report=False)
    assert fit.figures["ellipticity"]["value"] == pytest.approx(1.3, abs=0.01)
    for options in [{"beam": (fit.beam, fit.kmax)}, {"beam": fit.beam, "kmax": 4}]:
        assert relative_error(solve(observed, **options).alm, observed.alm) < 1e-4
    # There are as many coefficients at lmax = mmax = 9.
    with pytest.raises(unbeam.InputError, match=r"do not tell its lmax.*\(alm, mmax\)"):
        solve(observed, beam=fit.beam)


@pytest.mark.parametrize("polarised", [False, True])
def test_healpys_window_is_a_round_beam(observed, polarised):
    options = {"sky": observed.alm, "pointing": observed, "temperature_only": not polarised, "sky_frame": "ecliptic"}
    data = unbeam.simulate(beam="gaussian:fwhm=300", **options)
    sky = solve(data, beam=hp.gauss_beam(np.radians(5), LMAX, pol=polarised), temperature_only=not polarised)
    assert relative_error(sky.alm, observed.alm if polarised else observed.alm[0]) < 1e-3


def test_errors_templates_and_a_mask_on_a_noisy_sky(observed):
    noise = 0.3 * np.random.default_rng(1).normal(size=6000)
    data = {
        **observed,
        "signal": observed["signal"] + noise + 2 * np.cos(np.arange(6000)),
        "hum": np.cos(np.arange(6000)),
    }
    mask = np.arange(12 * 32**2) % 5 > 0
    options = {"sigma": 0.3, "split": "odd-even", "realisations": 20, "covariance": 2, "fwhm": 10 * u.deg}
    sky = solve(data, template=["column:hum"], mask=mask, mask_frame="ecliptic", **options)
    assert sky.record["samples"] == mask[hp.ang2pix(32, data["theta"], data["phi"])].sum()
    assert sky.record["fwhmArcmin"] == pytest.approx(600)
    assert sky.arrays["templates"]["amplitude"] == pytest.approx([2], abs=0.05)
    assert (sky.covariance.shape, sky.cross_spectrum.shape) == ((19, 19), (6, LMAX + 1))
    parts = [sky.arrays[f"alm-{part}"] for part in (1, 2)]
    both = (hp.alm2cl(*parts) + hp.alm2cl(*parts[::-1])) / 2
    np.testing.assert_allclose(sky.cross_spectrum, both, atol=1e-12)
    assert sky.map_errors.shape == sky.map.shape
    bands = sky.band_powers
    degree = np.arange(LMAX + 1)
    weighted = (2 * degree + 1) * degree * (degree + 1) / (2 * np.pi) * hp.alm2cl(observed.alm)[1]
    edges = zip(bands["first"].astype(int), bands["last"].astype(int) + 1, strict=True)
    expected = [weighted[first:end].sum() / (end**2 - first**2) for first, end in edges]
    assert np.abs((bands["EE"] - expected) / bands["EE_error"]).max() < 4


@pytest.mark.parametrize("function", [unbeam.solve, unbeam.fit_beam, unbeam.simulate])
def test_the_keywords_are_the_commands_options(function):
    flags = re.findall(r"(?m)^  --(?:no-)?([a-z-]+)", command(function.__name__.replace("_", "-"), "--help"))
    keywords = set(inspect.signature(function).parameters) - {"data"}
    assert keywords == {flag.replace("-", "_") for flag in flags} - {"json", "mpi"}
    assert "lmax: the highest degree" in function.__doc__


@pytest.mark.parametrize(
    ("change", "options", "kind", "message"),
    [
        ({"theta": np.full(6000, 4.0)}, {}, unbeam.InputError, r"^data-1.fits.*row 1.*outside"),
        ({"psi": np.zeros(3)}, {}, unbeam.InputError, r"psi \(3,\)"),
        ({"samplerate": 3}, {}, unbeam.InputError, r'"samplerate".*sample_rate'),
        ({"frame": "galatic"}, {}, unbeam.InputError, "galatic"),
        ({}, {"lmax": -1}, unbeam.InputError, r"--lmax.*whole number"),
        ({}, {"beam": "--help"}, unbeam.InputError, "--help"),
        ({}, {"l_max": 3}, TypeError, "Did you mean lmax"),
        ({}, {"resume": "no"}, TypeError, "True or False"),
    ],
)
def test_bad_input_raises_with_its_cause(observed, change, options, kind, message):
    with pytest.raises(kind, match=message):
        solve({**observed, **change}, **options)


def test_a_solve_that_stops_short_warns_and_gives_its_best(observed):
    with pytest.warns(unbeam.UnbeamWarning) as caught:
        sky = solve(observed, max_iterations=2)
    assert [str(each.message) for each in caught[:-1]] == sky.warnings
    assert (caught[-1].category, caught[-1].filename, sky.converged) == (unbeam.NotConvergedWarning, __file__, False)
    assert relative_error(sky.alm, observed.alm) < 0.5


def test_a_notebook_shows_a_bar_and_the_report(observed, capsys, monkeypatch):
    sky = solve(observed, report=True)
    assert re.fullmatch(r"[^\r\x1b]*Solving: iteration[^\r\x1b]*", capsys.readouterr().err)
    assert re.fullmatch(r'<iframe sandbox [^<>]*srcdoc="[^"<>]*data:image/png[^"<>]*"></iframe>', sky._repr_html_())
    monkeypatch.setitem(sys.modules, "ipykernel", sys)
    solve(observed)
    assert re.fullmatch(r"[^\x1b]*Solving \[-+\] \r[^\x1b]*", capsys.readouterr().err)
    solve(observed, quiet=True)
    assert capsys.readouterr().err == ""


def test_a_sites_own_node_is_used(observed, tmp_path, monkeypatch):
    own = tmp_path / "node"
    own.write_text(f'#!/bin/sh\ntouch "$0.used"\nexec "{unbeam._node.find_node()}" "$@"\n')
    own.chmod(0o755)
    monkeypatch.setenv("UNBEAM_NODE", str(own))
    assert solve(observed).converged
    assert own.with_suffix(".used").exists()
    monkeypatch.setenv("UNBEAM_NODE", "no-such-node")
    with pytest.raises(unbeam.UnbeamError, match="UNBEAM_NODE is no-such-node"):
        solve(observed)


ENDLESS = """
import signal, sys, numpy as np, unbeam
signal.signal(signal.SIGINT, signal.default_int_handler)  # A shell has its background jobs ignore it.
data = dict(zip(["theta", "phi", "psi", "signal"], np.random.default_rng(1).random((4, 20000))))
options = dict(prior="none", guard=0, tolerance=1e-14, max_iterations=10**6, out=sys.argv[1] or None)
unbeam.solve(data, beam="gaussian:fwhm=60", lmax=64, **options)
"""


@pytest.mark.parametrize(("how", "keeps"), [(signal.SIGINT, False), (signal.SIGINT, True), (signal.SIGKILL, False)])
def test_the_work_ends_with_python(scratch, tmp_path, how, keeps):
    line = [sys.executable, "-c", ENDLESS, str(tmp_path) if keeps else ""]
    with subprocess.Popen(
        line, stderr=subprocess.PIPE, text=True, env={**os.environ, "TMPDIR": str(scratch)}
    ) as python:
        assert any(text.startswith("Preconditioner") for text in python.stderr)
        assert len(processes_that_name(scratch)) == 1
        python.send_signal(how)
        assert ("KeyboardInterrupt" in python.stderr.read()) == (how == signal.SIGINT)
    for _ in range(300):
        if how == signal.SIGKILL and processes_that_name(scratch):
            time.sleep(0.1)
    assert (tmp_path / "checkpoint-solver.fits").exists() == keeps


#: Each says "ready" at a moment when its folder exists, and then waits.
WAITING = {
    "writing the data": """
def data():
    yield samples
    wait()
unbeam.solve(data(), beam="gaussian:fwhm=600", lmax=4)
""",
    "holding an operator": """
operator = unbeam.TimestreamOperator(samples, beam="gaussian:fwhm=600", lmax=4)
wait()
""",
}
PREAMBLE = """
import sys, numpy as np, unbeam
samples = dict(zip(["theta", "phi", "psi", "signal"], np.ones((4, 100))))
def wait():
    print("ready", flush=True)
    sys.stdin.read()
"""


@pytest.mark.parametrize("moment", WAITING)
def test_no_folder_stays_when_a_batch_system_ends_every_process(scratch, moment):
    line = [sys.executable, "-c", PREAMBLE + WAITING[moment]]
    with subprocess.Popen(line, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as python:
        assert python.stdout.readline() == "ready\n"
        assert len(list(scratch.glob("unbeam*"))) == 1
        children = Path(f"/proc/{python.pid}/task/{python.pid}/children").read_text().split()
        for process in [*map(int, children), python.pid]:
            os.kill(process, signal.SIGTERM)
        assert python.wait() == -signal.SIGTERM
    for _ in range(100):
        if list(scratch.glob("unbeam*")):
            time.sleep(0.1)
    assert list(scratch.glob("unbeam*")) == []


def test_findings_are_codes_and_their_words_name_keywords(observed):
    with pytest.warns(unbeam.UnbeamWarning, match="sigma= is too high"):
        sky = solve({key: observed[key] for key in COLUMNS}, sigma=1)
    assert [finding["code"] for finding in sky.findings] == ["noise-level"]
    assert not any("--" in sentence for sentence in sky.warnings)
