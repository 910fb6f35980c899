"""Band powers of a cut sky by NaMaster, which gets the result through its window, under a mask clear of the edge."""

import warnings
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from unbeam._band_powers import IN_FIELD, MaskedSpectra
from unbeam._errors import InputError, UnbeamError, UnbeamWarning
from unbeam._pixels import Pixels, pixels_of
from unbeam._results import Sky

#: In degrees. On a small patch, the default is a third of its radius.
WIDEST_APODISATION = 10
#: In pixels.
NARROWEST_APODISATION = 3


class Operand(NamedTuple):
    """One of the two skies that are multiplied."""

    sky: Sky
    #: What follows "alm" and "map" in the names of its files.
    suffix: str = ""


def operands_of(sky: Sky, other: Sky | None) -> list[Operand]:
    if other is not None:
        for key in ("lmax", "frame", "unit"):
            if sky.record.get(key) != other.record.get(key):
                raise InputError(f"The skies' {key} is {sky.record.get(key)} and {other.record.get(key)}. Give one.")
        if (sky.alm.shape, sky.wcs is None) != (other.alm.shape, other.wcs is None):
            raise InputError("The skies differ in their projection, or only one is polarised. Solve them alike.")
        return [Operand(sky), Operand(other)]
    if "alm-1" in sky.arrays:
        return [Operand(sky, "-1"), Operand(sky, "-2")]
    if "spectrum-noise" in sky.arrays:
        text = "These spectra hold the power of the noise. Solve with a split, or give another sky."
        warnings.warn(text, UnbeamWarning, stacklevel=3)
    return [Operand(sky)] * 2


def is_filtered(sky: Sky) -> bool:
    """By a penalty that the user gave, whose loss of power no transfer function tells."""
    settings = sky.record["settings"]
    is_penalised = settings.get("prior", "auto") not in ("auto", "none") or settings.get("damping")
    return bool(is_penalised) and "transfer" not in sky.arrays


def apodised_mask(operands: Sequence[Operand], mask: Any, degrees: float | None, pixels: Pixels) -> NDArray[Any]:
    seen = np.logical_and.reduce([pixels.seen_in(sky, f"map{suffix}") for sky, suffix in operands])
    # Nearer to the edge, the window reaches out to where the sky is not known.
    margin = max(2 * pixels.size, *(sky.record["fwhmArcmin"] / 60 for sky, _ in operands))
    inside = pixels.taper(seen, margin) > 1 - 1e-9
    weights: Any = 1
    if mask is not None:
        weights = pixels.resample(mask)
        if not (np.isfinite(weights).all() and weights.min() > -1e-9):
            raise InputError("The mask has a value that is negative or no number. Give weights from 0 on.")
        values = np.ma.filled(mask, 0)
        if not np.any((values > 0) & (values < values.max())):
            # A pixel that is partly masked is left out, so that no small hole is lost.
            inside &= weights > 0.999 * values.max()
            weights = 1
    share = pixels.mean(inside & (weights > 0))
    if share == 0:
        raise InputError("The mask leaves nothing of the sky that was seen. Check that it is in the result's frame.")
    if degrees is None:
        radius = float(np.degrees(2 * np.sqrt(share)))
        degrees = max(NARROWEST_APODISATION * pixels.size, min(WIDEST_APODISATION, radius / 3))
    if not degrees >= 2 * pixels.size:
        raise InputError(f"The apodisation is {degrees}°. Give at least {2 * pixels.size:.2g}°, which is two pixels.")
    return np.asarray(weights * pixels.taper(inside, degrees))


def fields_of(operand: Operand, mask: NDArray[Any], purify_b: bool, pixels: Pixels) -> list[Any]:
    """Their beam is the window, times the root of the share of the power that a filtered patch gives back."""
    import healpy as hp
    import pymaster as nmt

    sky, suffix = operand
    alm = np.atleast_2d(sky.arrays[f"alm{suffix}"])
    # Under a mask, a bright monopole and dipole would swamp every band.
    windows = np.atleast_2d(sky.window) * (np.arange(sky.lmax + 1) >= 2)
    maps = pixels.synthesise(np.array([hp.almxfl(row, window) for row, window in zip(alm, windows, strict=False)]))
    returned = np.atleast_2d(sky.arrays.get("transfer", np.ones(alm.shape[:1] + windows.shape[1:])))
    limits = {"lmax": pixels.lmax, "lmax_mask": pixels.lmax}
    fields = []
    for spin, components in zip((0, 2), IN_FIELD[: 1 + (len(alm) == 3)], strict=False):
        beam = windows[components[0]] * np.sqrt(returned[components].mean(axis=0))
        purifies = purify_b and spin == 2
        padded = np.pad(beam, (0, pixels.lmax - sky.lmax))
        fields.append(nmt.NmtField(mask, maps[components], beam=padded, purify_b=purifies, wcs=pixels.wcs, **limits))
    return fields


def band_edges(bands: int | Sequence[int] | None, lmax: int, share: float) -> NDArray[np.int64]:
    """From 2 to lmax + 1. A patch does not tell degrees apart that are nearer than a few over its radius."""
    if bands is None:
        bands = max(round(4 / np.sqrt(share)), lmax // 20)
    edges = np.asarray(bands)
    if edges.dtype.kind not in "iu" or edges.ndim > 1 or np.any(edges < 1) or np.any(np.diff(edges.ravel()) < 1):
        raise InputError(f"bands is {bands}. Give their width, or the rising degrees at which they start.")
    starts = edges if edges.ndim == 1 else np.arange(2, lmax + 1 - int(edges) // 2, int(edges))
    return np.array([2, *starts[(starts > 2) & (starts <= lmax)], lmax + 1])


def masked_spectra(
    sky: Sky,
    other: Sky | None = None,
    *,
    mask: Any = None,
    apodisation: float | None = None,
    bands: int | Sequence[int] | None = None,
    purify_b: bool = True,
) -> MaskedSpectra:
    """Band powers that are corrected for the cut and the window, by NaMaster.

    They are those across `sky` and `other`, or else across the parts of a split, and so free of the noise's power.
    `mask` is in the result's frame: a HEALPix map, or for a CAR result also an ndmap. One of zeros and ones is
    apodised over so many degrees, as the edge of what was seen is; any other is taken as it is. `bands` is their
    width, or the degrees at which they start. The errors are NaMaster's Gaussian ones, with sample variance.
    """
    if find_spec("pymaster") is None:
        raise UnbeamError("masked_spectra needs NaMaster: micromamba install -c conda-forge namaster")
    operands = operands_of(sky, other)
    if any(is_filtered(operand.sky) for operand in operands):
        text = "The sky was solved with a prior or damping, so these spectra are too low wherever noise matters."
        warnings.warn(text, UnbeamWarning, stacklevel=2)
    pixels = pixels_of(sky)
    weights = apodised_mask(operands, mask, apodisation, pixels)
    mean_square = pixels.mean(weights**2)
    share = mean_square**2 / pixels.mean(weights**4)
    fields = [fields_of(operand, weights, purify_b, pixels) for operand in operands]
    return MaskedSpectra(weights, mean_square, fields, band_edges(bands, sky.lmax, share))
