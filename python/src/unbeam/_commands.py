"""The commands, as functions."""

import json
import os
import subprocess
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from unbeam import _node
from unbeam._errors import STOPPED_SHORT, NotConvergedWarning, failure, warn_of
from unbeam._fields import with_files
from unbeam._options import check_keywords, command_line, takes_options_of
from unbeam._progress import Relay
from unbeam._results import BeamFit, Result, Simulation, Sky, read_fits
from unbeam._samples import files_of, read_dict
from unbeam._scratch import Scratch

Fit = TypeVar("Fit", bound=Result)


def run(command: str, data: Any, options: Mapping[str, Any], scratch: Scratch, saves_state: bool) -> dict[str, Any]:
    """Gives the command's record. With `saves_state`, a first Ctrl-C leaves it the time to write a checkpoint."""
    check_keywords(command, options)
    flags = command_line(command, with_files(options, scratch.path))
    hidden = f"{scratch.path}{os.sep}"
    relay = Relay(hidden)
    with (scratch.path / "record.json").open("w+", encoding="utf-8") as output:
        arguments = [command, "--json", *flags, "--", *files_of(data, scratch.path)]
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
        record: dict[str, Any] = json.load(output)
    record["warnings"] = [text.replace(hidden, "") for text in record["warnings"]]
    return record


def fit(command: str, kind: type[Fit], data: Any, options: Mapping[str, Any]) -> Fit:
    with Scratch() as scratch:
        out = options.get("out") or scratch.path / "result"
        record = run(command, data, {**options, "out": out}, scratch, saves_state=bool(options.get("out")))
        result = kind(record, Path(out))
    warn_of(result.warnings, stacklevel=3)
    if not result.converged:
        text = (
            f"The fit did not converge: it ended with {record['stopReason']} after {record['iterations']} iterations."
        )
        warnings.warn(text, NotConvergedWarning, stacklevel=3)
    return result


@takes_options_of("solve")
def solve(data: Any = (), **options: Any) -> Sky:
    """Recovers the sky.

    `data` is a path, a dict of arrays (theta, phi, psi, signal, …), an observation of litebird_sim or TOAST, or a list
    of these. The options are the command's, in its units. Where it takes a file, an array as healpy has it will do.
    Files are kept only if `out` is given.
    """
    return fit("solve", Sky, data, options)


@takes_options_of("fit-beam")
def fit_beam(data: Any = (), **options: Any) -> BeamFit:
    """Recovers the beam, from a known `sky` or `source`, or with `joint=True` together with the sky.

    `data` and the options are as for `solve`.
    """
    return fit("fit-beam", BeamFit, data, options)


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
