"""The commands, as functions."""

import json
import os
import subprocess
import warnings
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal, TypeVar, overload

from unbeam import _node
from unbeam._bands import Bands
from unbeam._beams import beams_by_name, detectors_in, is_for_each, write_run_file
from unbeam._errors import STOPPED_SHORT, InputError, NotConvergedWarning, failure, warn_of
from unbeam._fields import with_files
from unbeam._moments import Moments
from unbeam._options import check_keywords, command_line, options_of, takes_options_of
from unbeam._progress import Relay
from unbeam._results import BeamFit, Result, Simulation, Sky, read_fits
from unbeam._samples import files_of, read_dict
from unbeam._scratch import Scratch

Fit = TypeVar("Fit", bound=Result)


def execute(arguments: list[str], scratch: Scratch, saves_state: bool = False) -> Any:
    """Gives what the command prints. With `saves_state`, a first Ctrl-C leaves it the time to write a checkpoint."""
    relay = Relay(f"{scratch.path}{os.sep}")
    with (scratch.path / "record.json").open("w+", encoding="utf-8") as output:
        process = _node.start(scratch, arguments, output.fileno(), subprocess.PIPE)
        assert process.stderr
        try:
            relay.follow(process.stderr.fileno())
            status = process.wait()
        except KeyboardInterrupt:
            if saves_state:
                process.terminate()
                relay.follow(process.stderr.fileno())
            raise
        finally:
            _node.end(process)
        if status not in (0, STOPPED_SHORT):
            raise failure(status, "\n".join(relay.message))
        output.seek(0)
        return json.load(output)


def with_own_beams(options: Mapping[str, Any], files: list[str], scratch: Scratch) -> dict[str, Any]:
    """The options, with a run file in place of a beam for each detector."""
    if options.get("run") is not None:
        raise InputError("There is both a run file and a beam for each detector. Name the beams in the run file.")
    reading = {key: value for key, value in options.items() if key in options_of("inspect")}
    flags = command_line("inspect", with_files(reading, scratch.path))
    detectors = detectors_in(execute(["inspect", "--json", "--brief", *flags, "--", *files], scratch))
    run_file = write_run_file(beams_by_name(options["beam"], detectors), scratch.path, options)
    return {**options, "beam": None, "run": run_file}


def run(command: str, data: Any, options: Mapping[str, Any], scratch: Scratch, saves_state: bool) -> dict[str, Any]:
    """Gives the command's record."""
    check_keywords(command, options)
    has_own_beams = command == "solve" and is_for_each(options.get("beam"))
    needs_names = has_own_beams or bool(options.get("residuals") or options.get("each_detector"))
    files = files_of(data, scratch.path, needs_names)
    if has_own_beams:
        options = with_own_beams(options, files, scratch)
    flags = command_line(command, with_files(options, scratch.path))
    record: dict[str, Any] = execute([command, "--json", *flags, "--", *files], scratch, saves_state)
    record["warnings"] = [text.replace(f"{scratch.path}{os.sep}", "") for text in record["warnings"]]
    return record


def read_skies(record: dict[str, Any], folder: Path) -> Sky | Bands:
    return Bands(record, folder) if "bands" in record else Sky(record, folder)


def fit(command: str, read: Callable[[dict[str, Any], Path], Fit], data: Any, options: Mapping[str, Any]) -> Fit:
    with Scratch() as scratch:
        out = options.get("out") or scratch.path / "result"
        record = run(command, data, {**options, "out": out}, scratch, saves_state=bool(options.get("out")))
        result = read(record, Path(out))
    warn_of(result.warnings, stacklevel=3)
    if not result.converged:
        text = (
            f"The fit did not converge: it ended with {record['stopReason']} after {record['iterations']} iterations."
        )
        warnings.warn(text, NotConvergedWarning, stacklevel=3)
    return result


@overload
def solve(data: Any = (), *, bands: Literal["each"], **options: Any) -> Bands: ...
@overload
def solve(data: Any = (), *, bands: Literal["merge"] | None = None, **options: Any) -> Sky: ...
@takes_options_of("solve")
def solve(data: Any = (), **options: Any) -> Sky | Bands:
    """Recovers the sky, or with `bands="each"` that of each frequency band.

    `data` is a path, a dict of arrays (theta, phi, psi, signal, …), an observation of litebird_sim or TOAST, or a list
    of these. The options are the command's, in its units. Where it takes a file, an array as healpy has it will do.
    `beam` may also be a dict by detector, a list in their order, or a function of a dict of each one's properties.
    Files are kept only if `out` is given.
    """
    return fit("solve", read_skies, data, options)


@takes_options_of("fit-beam")
def fit_beam(data: Any = (), **options: Any) -> BeamFit:
    """Recovers the beam, from a known `sky` or `source`, or with `joint=True` together with the sky.

    `data` and the options are as for `solve`.
    """
    return fit("fit-beam", BeamFit, data, options)


@takes_options_of("accumulate")
def accumulate(data: Any = (), **options: Any) -> Moments:
    """Reduces samples to their moments up to `lmax` and `kmax`, which serve any one beam and white noise.

    `data` is as for `solve`, and may hold earlier moments. So `moments = accumulate([moments, observation])` takes a
    simulation one observation at a time.
    """
    with Scratch() as scratch:
        out = Path(options.get("out") or scratch.path / "moments.fits")
        record = run("accumulate", data, {**options, "out": out}, scratch, saves_state=bool(options.get("out")))
        moments = Moments([out.read_bytes()], record["samples"])
    warn_of(record["warnings"], stacklevel=2)
    return moments


@takes_options_of("simulate")
def simulate(**options: Any) -> Simulation:
    """Observes a `sky` through a `beam`, along a named `scan` or a given `pointing`, and gives one detector's samples.

    The options are as for `solve`.
    """
    with Scratch() as scratch:
        out = Path(options.get("out") or scratch.path / "samples.fits")
        sky_out = Path(options.get("sky_out") or scratch.path / "observed-sky.fits")
        record = run("simulate", (), {**options, "out": out, "sky_out": sky_out}, scratch, saves_state=False)
        simulation = Simulation(read_dict(out), read_fits(sky_out), record)
    warn_of(simulation.warnings, stacklevel=2)
    return simulation
