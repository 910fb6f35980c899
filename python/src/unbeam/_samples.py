"""Samples in memory, as files that the command reads; and back."""

import itertools
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from unbeam._columns import ANGLES, broadcast_columns, in_plain_units
from unbeam._errors import InputError
from unbeam._litebird import write_litebird
from unbeam._moments import Moments
from unbeam._toast import write_toast

#: What a dict may say of its detectors, and the cards that hold it.
CARDS = {
    "name": "DETNAM",
    "sample_rate": "FSAMPLE",
    "polarisation_angle": "UNB_PANG",
    "polarisation_efficiency": "UNB_PEFF",
    "band_centre_hz": "UNB_FREQ",
    "frame": "COORDSYS",
    "unit": "BUNIT",
}
CARD_UNITS = {"sample_rate": "Hz", "band_centre_hz": "Hz", "polarisation_angle": "rad", "polarisation_efficiency": ""}
#: Those that the option angle_unit can name, and so speaks of the numbers as they were given.
OPTION_UNITS = ("deg", "arcmin", "arcsec")
MUELLER_CARDS = [f"UNB_M{row}{column}" for row in "IQUV" for column in "IQUV"]
FRAMES = {"G": "galactic", "E": "ecliptic", "C": "equatorial"}


def column_of(key: str, values: NDArray[Any], unit: object) -> fits.Column:
    unit = unit or ("rad" if key in ANGLES else None)
    form = {"b": "B", "f": "D"}.get(values.dtype.kind, "K")
    stored = values.astype({"B": np.uint8, "D": np.float64, "K": np.int64}[form], copy=False)
    return fits.Column(key.upper(), form, unit and str(unit), array=stored)


def card_value(key: str, value: Any) -> Any:
    if key == "frame" and str(value).lower() not in FRAMES.values() and value not in FRAMES:
        raise InputError(f'The data\'s frame is "{value}". Give one of {", ".join(FRAMES.values())}.')
    return str(value).replace("µ", "u").replace("μ", "u") if key == "unit" else value


def cards_of(samples: Mapping[str, Any], count: int) -> Iterator[tuple[str, list[Any]]]:
    """Each card, with its value for every detector."""
    for key, card in CARDS.items():
        value = samples.get(key)
        if value is None:
            continue
        if key in CARD_UNITS and hasattr(value, "unit"):
            value = value.to_value(CARD_UNITS[key])
        if np.size(value) not in (1, count):
            raise InputError(f'The data\'s "{key}" has {np.size(value)} values, for {count} detectors.')
        yield card, [card_value(key, own) for own in np.broadcast_to(np.ravel(value), count).tolist()]
    if samples.get("mueller") is not None:
        if np.shape(samples["mueller"]) != (4, 4):
            raise InputError(f'The data\'s "mueller" has the shape {np.shape(samples["mueller"])}. Give 4×4 numbers.')
        yield from zip(MUELLER_CARDS, [[entry] * count for entry in np.ravel(samples["mueller"]).tolist()], strict=True)


def write_dict(samples: Mapping[str, Any], stem: Path, numbers: Iterator[int] | None = None) -> Path:
    """Detectors without a name take the next of the `numbers` for one."""
    given = {key: values for key, values in samples.items() if key not in [*CARDS, "mueller"] and values is not None}
    columns, units = in_plain_units(given, kept=OPTION_UNITS)
    arrays = broadcast_columns(columns)
    count = len(next(iter(arrays.values())))
    path = stem.with_suffix(".fits")
    cards = dict(cards_of(samples, count))
    if numbers and CARDS["name"] not in cards:
        cards[CARDS["name"]] = [str(next(numbers)) for _ in range(count)]
    fits.PrimaryHDU().writeto(path)
    for detector in range(count):
        table = [column_of(key, values[detector], units.get(key)) for key, values in arrays.items()]
        hdu = fits.BinTableHDU.from_columns(
            table, fits.Header([(card, each[detector]) for card, each in cards.items()])
        )
        # To verify the file would be to read all its tables again.
        fits.append(path, hdu.data, hdu.header, verify=False)
    return path


WRITERS = {"litebird_sim": write_litebird, "toast": write_toast}

#: Classes that hold observations, and the attribute that lists them.
HOLDERS = {("litebird_sim", "Simulation"): "observations", ("toast", "Data"): "obs"}


def classes_of(data: object) -> list[tuple[str, str]]:
    """Packages and names, which tell an object without importing its package."""
    return [(each.__module__.partition(".")[0], each.__name__) for each in type(data).__mro__]


def items_of(data: Any) -> Iterator[Any]:
    for each in classes_of(data):
        if each in HOLDERS:
            data = list(getattr(data, HOLDERS[each]))
    if isinstance(data, list | tuple | Iterator):
        for item in data:
            yield from items_of(item)
    else:
        yield data


def file_of(item: Any, stem: Path, numbers: Iterator[int] | None = None) -> str:
    if isinstance(item, str | os.PathLike):
        return os.fsdecode(item)
    for package, name in classes_of(item):
        if package in WRITERS and name == "Observation":
            return str(WRITERS[package](item, stem))
    if isinstance(item, Mapping):
        return str(write_dict(item, stem, numbers))
    raise TypeError(
        f"The data are a {type(item).__name__}. Give a path, a dict of arrays, an observation of litebird_sim or "
        "TOAST, or a list of these."
    )


def files_of(data: Any, scratch: Path, needs_names: bool = False) -> list[str]:
    numbers = itertools.count() if needs_names else None
    files: list[str] = []
    for i, item in enumerate(items_of(data), 1):
        stem = scratch / f"data-{i}"
        files += item.write(stem) if isinstance(item, Moments) else [file_of(item, stem, numbers)]
    return files


def unescaped(text: str) -> str:
    """A header holds what is not ASCII as JSON does."""
    units = re.sub(r"\\u([0-9a-f]{4})", lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16")


def read_dict(path: Path) -> dict[str, Any]:
    """The timestream that `simulate` wrote, as write_dict takes it."""
    with fits.open(path, memmap=False) as hdus:
        table, header = hdus[1].data, hdus[1].header
        samples = {name.lower(): table[name].astype(table[name].dtype.newbyteorder("=")) for name in table.names}
        samples.update({key: header[card] for key, card in CARDS.items() if card in header})
        if unit := hdus[1].columns["SIGNAL"].unit:
            samples["unit"] = unescaped(unit)
    if "frame" in samples:
        samples["frame"] = FRAMES[samples["frame"]]
    if MUELLER_CARDS[0] in header:
        samples["mueller"] = np.reshape([header[card] for card in MUELLER_CARDS], (4, 4))
    return samples
