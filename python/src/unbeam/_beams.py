"""A beam for each detector, as a run file whose tables apply to them by name."""

import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from unbeam._errors import InputError
from unbeam._fields import write_beam

Properties = dict[str, Any]

#: What the command says of a timestream, and what a function of a detector is given for it.
STATED = {
    "sampleRate": "sample_rate",
    "polarisationAngle": "polarisation_angle",
    "polarisationEfficiency": "polarisation_efficiency",
    "beamWidth": "fwhm_rad",
    "bandCentre": "band_centre_hz",
}


def is_one_row(item: Any) -> bool:
    return np.isscalar(item) and not isinstance(item, str) or isinstance(item, np.ndarray | list) and np.ndim(item) == 1


def is_for_each(beam: Any) -> bool:
    """A list of numbers, or of the rows T, E and B, or the pair (alm, mmax), is one beam."""
    if isinstance(beam, Mapping) or callable(beam):
        return True
    if not isinstance(beam, list | tuple) or not beam:
        return False
    if isinstance(beam, tuple) and len(beam) == 2 and isinstance(beam[1], int | np.integer):
        return False
    if not all(map(is_one_row, beam)):
        return True
    if np.isscalar(beam[0]):
        return False
    is_window = not np.iscomplexobj(beam[0]) and len(beam[0]) == 4
    return not (is_window or (np.iscomplexobj(beam[0]) and len(beam) in (1, 3)))


def detectors_in(descriptions: Sequence[Mapping[str, Any]]) -> dict[str, Properties]:
    """By name, in their order. Moments have none."""
    found: dict[str, Properties] = {}
    for description in descriptions:
        for stream in description.get("timestreams") or [{}]:
            name = stream.get("detector") or os.path.basename(description["path"])
            stated = {key: stream[given] for given, key in STATED.items() if given in stream}
            found.setdefault(name, {**stream.get("properties", {}), **stated, "name": name})
    return found


def beams_by_name(beam: Any, detectors: Mapping[str, Properties]) -> dict[str, Any]:
    if isinstance(beam, Mapping):
        given = {str(name): own for name, own in beam.items()}
        if lacking := [name for name in detectors if name not in given]:
            raise InputError(f"There is no beam for the detector {lacking[0]}, but for {', '.join(list(given)[:4])}.")
        return {name: given[name] for name in detectors}
    if callable(beam):
        choose: Callable[[Properties], Any] = beam
        return {name: choose(properties) for name, properties in detectors.items()}
    if len(beam) != len(detectors):
        raise InputError(f"There are {len(beam)} beams for {len(detectors)} detectors. Give one for each, in order.")
    return dict(zip(detectors, beam, strict=True))


def write_run_file(beams: Mapping[str, Any], scratch: Path, options: Mapping[str, Any]) -> Path:
    """Detectors that are given the same object share its file, and so their moments."""
    texts: dict[int, str] = {}
    lines = []
    for name, beam in beams.items():
        if id(beam) not in texts:
            is_text = isinstance(beam, str | os.PathLike)
            text = os.fsdecode(beam if is_text else write_beam(beam, scratch / f"beam-{len(texts) + 1}", options))
            texts[id(beam)] = os.path.abspath(text) if os.path.exists(text) else text
        table = {"applies-to": name, "files": name, "beam": texts[id(beam)]}
        lines += ["[[detector]]", *(f"{key} = {json.dumps(text, ensure_ascii=False)}" for key, text in table.items())]
    path = scratch / "beams.toml"
    path.write_text("\n".join(lines), "utf-8")
    return path
