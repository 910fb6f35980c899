"""Columns of samples as users hold them: with units, with masks, and for one detector or many."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from astropy.time import Time, TimeDelta
from astropy.units import Quantity
from numpy.typing import NDArray

from unbeam._errors import InputError

ANGLES = ("theta", "phi", "psi", "hwp", "azimuth")
PLAIN_UNITS = {**dict.fromkeys((*ANGLES, "lat", "lon", "dec", "ra"), "rad"), "time": "s"}

#: Other names by which the command knows a column.
ROLES = {
    "flags": "flag",
    "tod": "signal",
    "toi": "signal",
    "data": "signal",
    "weights": "weight",
    "invvar": "weight",
    "ivar": "weight",
    "hwp_angle": "hwp",
    "hwpangle": "hwp",
}


def role_of(key: str) -> str:
    return ROLES.get(key.lower(), key.lower())


def split_unit(values: Any) -> tuple[Any, Any]:
    """The bare numbers, masked if they were, and their unit or None. The rows of a list may each have their own."""
    if isinstance(values, TimeDelta):
        values = values.to("s")
    elif isinstance(values, Time):
        values = (values - Time("2000-01-01", scale=values.scale)).to("s")
    elif isinstance(values, list | tuple) and values and hasattr(values[0], "unit"):
        values = Quantity(values)
    elif isinstance(values, list | tuple) and any(isinstance(row, np.ma.MaskedArray) for row in values):
        values = np.ma.array(values)
    unit = getattr(values, "unit", None) or getattr(np.ma.getdata(values), "unit", None)
    numbers = np.asarray(getattr(values, "unmasked", values))
    return np.ma.array(numbers, mask=np.ma.getmask(values)), unit


def in_plain_units(columns: Mapping[str, Any], kept: Collection[str] = ()) -> tuple[dict[str, Any], dict[str, Any]]:
    """The numbers and the unit of each column. Angles become radians and times seconds, unless their unit is `kept`."""
    numbers, units = {}, {}
    for key, values in columns.items():
        numbers[key], units[key] = split_unit(values)
        unit, plain = units[key], PLAIN_UNITS.get(role_of(key))
        if plain and hasattr(unit, "to") and unit.is_equivalent(plain) and str(unit) not in (plain, *kept):
            numbers[key] = numbers[key].astype(np.float64) * unit.to(plain)
            units[key] = plain
    return numbers, units


def flagged(flags: Any, hidden: NDArray[np.bool_]) -> NDArray[Any]:
    """The flags, with every bit set where a sample is hidden."""
    flags = np.asarray(flags)
    return np.where(hidden, -1, flags if flags.dtype.kind == "f" else flags.astype(np.int64))


def broadcast_columns(columns: Mapping[str, Any]) -> dict[str, NDArray[Any]]:
    """All in the shape (detectors, samples). What a masked array hides is flagged."""
    arrays = {key: np.asarray(values) for key, values in columns.items()}
    for key, values in arrays.items():
        if values.dtype.kind not in "biuf" or values.ndim not in (1, 2):
            raise InputError(
                f'The data\'s "{key}" has the type {values.dtype} and the shape {values.shape}. Give real numbers for '
                "each sample, or one of the keys name, sample_rate, polarisation_angle, polarisation_efficiency, "
                "band_centre_hz, frame, unit and mueller."
            )
    lengths = {values.shape[-1] for values in arrays.values()}
    counts = {len(values) for values in arrays.values() if values.ndim == 2} - {1}
    if len(lengths) != 1 or len(counts) > 1:
        shapes = ", ".join(f"{key} {values.shape}" for key, values in arrays.items()) or "none"
        raise InputError(f"The data's arrays are {shapes}. Give each as (samples,) or (detectors, samples).")
    masks = {key: np.ma.getmaskarray(values) for key, values in columns.items() if np.ma.is_masked(values)}
    flag_keys = [key for key in arrays if role_of(key) == "flag"] or ["flag"]
    for key, hidden in masks.items():
        # If options set the flags aside, a hidden value is then refused, and not used.
        if arrays[key].dtype.kind == "f" and key not in flag_keys:
            arrays[key] = np.where(hidden, np.nan, arrays[key])
        for flag_key in flag_keys:
            arrays[flag_key] = flagged(arrays.get(flag_key, 0), hidden)
    shape = (max(counts, default=1), *lengths)
    return {key: np.broadcast_to(values, shape) for key, values in arrays.items()}
