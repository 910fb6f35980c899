"""The pixels in which a sky and its mask go to NaMaster. healpy comes with NaMaster, and CAR needs pixell."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from unbeam._errors import InputError
from unbeam._fields import UNSEEN, nside_of
from unbeam._results import Sky


class Pixels(Protocol):
    #: As NaMaster takes it.
    wcs: Any
    #: The side of a pixel, in degrees.
    size: float
    #: The highest degree of a masked map, which is above that of the sky.
    lmax: int

    def synthesise(self, alm: NDArray[Any]) -> NDArray[Any]:
        """The maps of one row of a_lm, or of three."""

    def seen_in(self, sky: Sky, name: str) -> NDArray[np.bool_]:
        """Where the result's map of this name has values."""

    def resample(self, mask: Any) -> NDArray[Any]: ...

    def taper(self, inside: NDArray[np.bool_], degrees: float) -> NDArray[Any]:
        """0 outside, rising as a cosine to 1 at this distance from the edge."""

    def mean(self, values: NDArray[Any]) -> float:
        """Over the whole sphere."""


def as_healpix(mask: Any) -> NDArray[Any]:
    values = np.asarray(np.ma.filled(mask, 0), dtype=float)
    if values.ndim != 1 or not nside_of(values.size):
        raise InputError(
            f"The mask has the shape {values.shape}. Give one HEALPix map in RING order, or for a CAR result also an "
            "ndmap of pixell."
        )
    return np.where(np.isclose(values, UNSEEN), 0, values)


class Healpix:
    wcs = None

    def __init__(self, sky: Sky) -> None:
        self.nside = 1 << (max(sky.lmax, sky.record["nside"]) - 1).bit_length()
        self.lmax = 2 * sky.lmax
        self.size = float(np.degrees(np.sqrt(np.pi / 3) / self.nside))

    def synthesise(self, alm: NDArray[Any]) -> NDArray[Any]:
        import healpy as hp

        return np.atleast_2d(hp.alm2map(alm if len(alm) == 3 else alm[0], self.nside))

    def seen_in(self, sky: Sky, name: str) -> NDArray[np.bool_]:
        return self.resample(np.atleast_2d(sky.arrays[name])[0] != UNSEEN) > 0.5

    def resample(self, mask: Any) -> NDArray[Any]:
        import healpy as hp

        values = as_healpix(mask)
        nside = nside_of(values.size) or 0
        if nside >= self.nside and nside & (nside - 1) == 0:
            return np.asarray(hp.ud_grade(values, self.nside))
        return np.asarray(hp.get_interp_val(values, *hp.pix2ang(self.nside, np.arange(12 * self.nside**2))))

    def taper(self, inside: NDArray[np.bool_], degrees: float) -> NDArray[Any]:
        import pymaster as nmt

        return np.asarray(nmt.mask_apodization(inside.astype(float), degrees, apotype="C2"))

    def mean(self, values: NDArray[Any]) -> float:
        return float(np.mean(values))


class Car:
    """NaMaster integrates on rows that include the poles, and a result's rows lie halfway between those."""

    def __init__(self, sky: Sky) -> None:
        from pixell import enmap

        rows, columns = sky.map.shape[-2:]
        self.wcs = sky.wcs.deepcopy()
        self.size = abs(float(self.wcs.wcs.cdelt[1]))
        self.lmax = min(2 * sky.lmax, round(180 / self.size) - 1)
        if self.lmax < sky.lmax:
            raise InputError(
                f"CAR pixels of {self.size:.3g}° do not hold lmax {sky.lmax}. Solve with a finer resolution."
            )
        self.wcs.wcs.crpix[1] += 0.5
        self.blank = enmap.zeros((rows + 1, columns), self.wcs)

    def synthesise(self, alm: NDArray[Any]) -> NDArray[Any]:
        from pixell import curvedsky, enmap

        return np.asarray(curvedsky.alm2map(alm, enmap.zeros((len(alm), *self.blank.shape), self.wcs)))

    def seen_in(self, sky: Sky, name: str) -> NDArray[np.bool_]:
        from pixell import enmap

        image = sky.arrays[name]
        return self.resample(enmap.ndmap(image.reshape(-1, *image.shape[-2:])[0] != 0, sky.wcs)) > 0.5

    def resample(self, mask: Any) -> NDArray[Any]:
        import healpy as hp
        from pixell import enmap

        if not hasattr(mask, "wcs"):
            latitude, longitude = self.blank.posmap()
            return np.asarray(hp.get_interp_val(as_healpix(mask), np.clip(np.pi / 2 - latitude, 0, np.pi), longitude))
        if mask.ndim != 2:
            raise InputError(f"The mask has the shape {mask.shape}. Give one map.")
        # Half a pixel beyond its edge, as at a pole, a map still has the value of the edge.
        rows, columns = mask.sky2pix(self.blank.posmap())
        is_covered = (abs(rows - (mask.shape[0] - 1) / 2) < mask.shape[0] / 2 + 1e-6) & (
            abs(columns - (mask.shape[1] - 1) / 2) < mask.shape[1] / 2 + 1e-6
        )
        values = enmap.at(mask.astype(float), [rows, columns], unit="pix", order=1, border="nearest")
        return np.asarray(values * is_covered)

    def taper(self, inside: NDArray[np.bool_], degrees: float) -> NDArray[Any]:
        from pixell import enmap

        walled = inside.copy()
        is_at_pole = np.isclose(abs(self.blank.posaxes()[0][[0, -1]]), np.pi / 2)
        walled[[0, -1]] &= is_at_pole[:, None]
        walled[:, [0, -1]] &= np.isclose(self.size * walled.shape[1], 360)
        if walled.all():
            return np.ones(walled.shape)
        distance = np.degrees(enmap.distance_transform(enmap.ndmap(walled, self.wcs)))
        return np.asarray(np.sin(np.pi / 2 * np.minimum(1, distance / degrees)) ** 2)

    def mean(self, values: NDArray[Any]) -> float:
        return float(np.sum(values * self.blank.pixsizemap()) / (4 * np.pi))


def pixels_of(sky: Sky) -> Pixels:
    return Healpix(sky) if sky.wcs is None else Car(sky)
