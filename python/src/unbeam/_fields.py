"""Skies, beams, maps and spectra as healpy has them, written as files that the command reads."""

import csv
import math
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from unbeam._errors import InputError
from unbeam._samples import file_of

#: Takes the value, the file's path without an ending, and all the call's options.
Writer = Callable[[Any, Path, Mapping[str, Any]], Path | str]

SPECTRA = ("TT", "EE", "BB", "TE")
UNSEEN = -1.6375e30


def alm_size(lmax: int, mmax: int) -> int:
    return (mmax + 1) * (2 * lmax + 2 - mmax) // 2


def shapes_of_size(size: int) -> list[tuple[int, int]]:
    """Every lmax and mmax that so many coefficients may have."""
    shapes = [((size + m * (m + 1) // 2) // (m + 1) - 1, m) for m in range(math.isqrt(2 * size) + 1)]
    return [(lmax, mmax) for lmax, mmax in shapes if mmax <= lmax and alm_size(lmax, mmax) == size]


def split_mmax(value: Any) -> tuple[NDArray[Any], int | None]:
    """From an array, from the pair that healpy.read_alm(return_mmax=True) gives, or from litebird_sim's harmonics."""
    if hasattr(value, "mmax"):
        return np.asarray(value.values, dtype=complex), int(value.mmax)
    if isinstance(value, tuple) and len(value) == 2 and np.ndim(value[0]) > 0 and np.ndim(value[1]) == 0:
        return np.asarray(value[0], dtype=complex), int(value[1])
    return np.ma.filled(value, UNSEEN) if np.ma.is_masked(value) else np.asarray(value), None


def shape_of(name: str, size: int, mmax: int | None, options: Mapping[str, Any]) -> tuple[int, int]:
    """Without an mmax, the shape that has the call's lmax and kmax, or the only one that has either or every order."""
    shapes = shapes_of_size(size)
    lmax, kmax = options.get("lmax"), options.get("kmax")
    if mmax is not None:
        fitting = [shape for shape in shapes if shape[1] == mmax]
    elif (lmax, kmax) in shapes:
        fitting = [shape for shape in shapes if shape == (lmax, kmax)]
    else:
        fitting = [shape for shape in shapes if shape[0] in (lmax, shape[1]) or shape[1] == kmax]
    if len(fitting) == 1:
        return fitting[0]
    if mmax is not None:
        raise InputError(f"The {name} has {size} coefficients, which fit no lmax at mmax {mmax}.")
    raise InputError(f"The {name} has {size} coefficients, which do not tell its lmax. Give the pair (alm, mmax).")


def components_of(name: str, values: NDArray[Any]) -> NDArray[Any]:
    if values.dtype.kind in "biufc" and (values.ndim == 1 or (values.ndim == 2 and len(values) in (1, 3))):
        return np.atleast_2d(values)
    raise InputError(f"The {name} is {values.dtype} of shape {values.shape}. Give one row of numbers, or three.")


def write_tables(stem: Path, tables: list[dict[str, NDArray[Any]]], **cards: object) -> Path:
    def hdu(table: dict[str, NDArray[Any]]) -> fits.BinTableHDU:
        columns = [fits.Column(name, "J" if name == "INDEX" else "D", array=values) for name, values in table.items()]
        return fits.BinTableHDU.from_columns(columns, fits.Header(cards))

    path = stem.with_suffix(".fits")
    fits.HDUList([fits.PrimaryHDU(), *map(hdu, tables)]).writeto(path)
    return path


def write_alm(values: NDArray[Any], mmax: int | None, stem: Path, options: Mapping[str, Any]) -> Path:
    components = components_of(stem.name, values)
    lmax, mmax = shape_of(stem.name, components.shape[1], mmax, options)
    index = np.concatenate([(degree := np.arange(m, lmax + 1)) ** 2 + degree + m + 1 for m in range(mmax + 1)])
    return write_tables(stem, [{"INDEX": index, "REAL": each.real, "IMAG": each.imag} for each in components])


def nside_of(size: int) -> int | None:
    nside = math.isqrt(size // 12)
    return nside if 12 * nside**2 == size else None


def write_image(value: Any, stem: Path) -> Path:
    """An ndmap of pixell."""
    path = stem.with_suffix(".fits")
    fits.writeto(path, np.asarray(value, dtype=float), value.wcs.to_header(relax=True))
    return path


def write_map(value: Any, stem: Path, options: Mapping[str, Any]) -> Path:
    if hasattr(value, "wcs"):
        return write_image(value, stem)
    components = components_of(stem.name, split_mmax(value)[0]).astype(float)
    nside = nside_of(components.shape[1])
    if not nside:
        raise InputError(f"The {stem.name} has {components.shape[1]} pixels, and a HEALPix map has 12·nside².")
    table = dict(zip(("I_STOKES", "Q_STOKES", "U_STOKES"), components, strict=False))
    ordering = str(options.get("ordering") or "ring").upper()
    return write_tables(stem, [table], PIXTYPE="HEALPIX", ORDERING=ordering, NSIDE=nside)


def write_spectrum(value: Any, stem: Path, _: Mapping[str, Any]) -> Path:
    """From l = 0: a dict by name, or rows in healpy's order."""
    if isinstance(value, Mapping):
        return write_tables(stem, [{key.upper(): np.asarray(values) for key, values in value.items()}])
    rows = np.atleast_2d(value)
    if rows.ndim != 2 or len(rows) not in (1, 4, 6):
        raise InputError(
            f"The {stem.name} has the shape {rows.shape}. Give C_l as TT alone, or as rows TT, EE, BB, TE."
        )
    return write_tables(stem, [dict(zip(SPECTRA, rows, strict=False))])


def write_sky(value: Any, stem: Path, options: Mapping[str, Any]) -> Path:
    if isinstance(value, Mapping):
        return write_spectrum(value, stem, options)
    if hasattr(value, "wcs"):
        return write_image(value, stem)
    values, mmax = split_mmax(value)
    if np.iscomplexobj(values):
        return write_alm(values, mmax, stem, {})
    is_map = values.ndim > 0 and len(np.atleast_2d(values)) <= 3 and nside_of(values.shape[-1])
    return (write_map if is_map else write_spectrum)(values, stem, options)


def write_beam(value: Any, stem: Path, options: Mapping[str, Any]) -> Path:
    """Complex numbers are a_lm. Real ones are a round window from l = 0, as healpy.gauss_beam gives it."""
    values, mmax = split_mmax(value)
    if np.iscomplexobj(values):
        return write_alm(values, mmax, stem, options)
    if values.ndim == 1:
        return write_tables(stem, [{"TEMPERATURE": values}])
    if values.ndim == 2 and values.shape[1] == 4:
        return write_tables(stem, [{"TEMPERATURE": values[:, 0], "GRADIENT": values[:, 1]}])
    raise InputError(f"The {stem.name} is real, of shape {values.shape}. Give complex a_lm, or a window B_l.")


def write_mueller(value: Any, stem: Path, _: Mapping[str, Any]) -> Path:
    path = stem.with_suffix(".txt")
    np.savetxt(path, value)
    return path


def write_noise_spectrum(value: Any, stem: Path, _: Mapping[str, Any]) -> Path:
    if len(value) != 2:
        raise InputError(f"The noise spectrum has {len(value)} rows. Give the pair (frequency, density).")
    return write_tables(stem, [{"FREQUENCY": np.asarray(value[0]), "PSD": np.asarray(value[1])}])


def write_instrument(value: Any, stem: Path, _: Mapping[str, Any]) -> Path:
    """A result's `instrument`, or any table or dict of such columns."""
    names = getattr(getattr(value, "dtype", None), "names", None) or list(value)
    rows = zip(*(np.ma.array(value[name]).tolist() for name in names), strict=True)
    path = stem.with_suffix(".csv")
    with path.open("w", encoding="utf-8", newline="") as file:
        cells = ([None if isinstance(cell, float) and math.isnan(cell) else cell for cell in row] for row in rows)
        csv.writer(file, quoting=csv.QUOTE_NONNUMERIC).writerows([names, *cells])
    return path


def write_window_modes(value: Any, stem: Path, _: Mapping[str, Any]) -> Path:
    """A `BeamFit`, or the pair (window, modes)."""
    window, modes = (value.window, value.window_modes) if hasattr(value, "window_modes") else value
    columns = {f"mode_{i}": mode for i, mode in enumerate(np.atleast_2d(modes), 1)}
    return write_tables(stem, [{"l": np.arange(len(window)), "B_l": np.asarray(window), **columns}])


WRITERS: dict[str, Writer] = {
    "beam": write_beam,
    "far_beam": write_beam,
    "sky": write_sky,
    "truth": write_sky,
    "foreground": write_sky,
    "mask": write_map,
    "bright_mask": write_map,
    "prior": write_spectrum,
    "model_spectrum": write_spectrum,
    "mueller": write_mueller,
    "noise_spectrum": write_noise_spectrum,
    "instrument": write_instrument,
    "window_modes": write_window_modes,
    "orbital_dipole": lambda value, stem, _: file_of(value, stem),
    "pointing": lambda value, stem, _: file_of(value, stem),
}


def with_files(options: Mapping[str, Any], scratch: Path) -> dict[str, Any]:
    """The options, with a file in place of each array that stands for one."""

    def as_file(keyword: str, value: Any) -> Any:
        if keyword not in WRITERS or value is None or isinstance(value, str | os.PathLike | int | float):
            return value
        return WRITERS[keyword](value, scratch / keyword, options)

    return {keyword: as_file(keyword, value) for keyword, value in options.items()}
