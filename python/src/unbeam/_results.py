"""What the commands write, as arrays that healpy takes."""

import html
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from astropy.io import fits
from numpy.typing import NDArray

from unbeam._findings import Finding
from unbeam._samples import unescaped

RESIDUAL_FILE = "residuals.fits"

Kind = TypeVar("Kind", bound="Result")


def stack(rows: list[NDArray[Any]]) -> NDArray[Any]:
    """healpy has T alone as one row, and not as a list of one."""
    return rows[0] if len(rows) == 1 else np.array(rows)


def read_fits(path: Path) -> NDArray[Any]:
    """An image; a_lm, whose rows are in healpy's order; or a table's columns."""
    with fits.open(path, memmap=False) as hdus:
        if hdus[0].data is not None:
            return np.array(hdus[0].data, dtype=float)
        table = hdus[1].data
        if "REAL" in table.names:
            return stack([hdu.data["REAL"] + 1j * hdu.data["IMAG"] for hdu in hdus[1:]])
        return stack([np.ravel(table[name]).astype(float) for name in table.names])


def read_wcs(path: Path) -> Any:
    """None unless the file is an image."""
    header = fits.getheader(path)
    if "CTYPE1" not in header:
        return None
    from astropy.wcs import WCS

    return WCS(header, fix=False).sub(2)


def in_healpy_order(spectra: NDArray[Any]) -> NDArray[Any]:
    """A file has TB before EB."""
    return spectra if spectra.ndim == 1 else spectra[[0, 1, 2, 3, 5, 4]]


def read_text(path: Path) -> NDArray[Any]:
    """The columns as rows. A column that counts l from 0 is left out."""
    columns = np.loadtxt(path, ndmin=2, unpack=True, encoding="utf-8")
    is_by_degree = np.array_equal(columns[0], np.arange(columns.shape[1]))
    return stack(list(columns[1:] if is_by_degree else columns))


def read_csv(path: Path) -> NDArray[Any]:
    """An empty cell is NaN, or an empty text."""
    from astropy.table import Table

    table = Table.read(path, format="ascii.csv", comment="#", encoding="utf-8", converters={"detector": str})
    for name in [name for name in table.colnames if hasattr(table[name], "mask")]:
        is_text = table[name].dtype.kind == "U"
        table[name] = table[name].filled("") if is_text else table[name].astype(float).filled(np.nan)
    return np.array(table)


READERS = {".fits": read_fits, ".txt": read_text, ".csv": read_csv}


class ByDetector(dict[str, NDArray[np.float64]]):
    """Each detector's samples, one observation after the other. As an array it has a row for each detector."""

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> NDArray[Any]:
        return np.array(stack(list(self.values())), dtype)


def read_samples(path: Path) -> dict[str, ByDetector]:
    """By the name of each column."""
    tables: dict[str, list[Any]] = {}
    with fits.open(path, memmap=False) as hdus:
        for hdu in hdus[1:]:
            tables.setdefault(unescaped(str(hdu.header["DETNAM"])), []).append(hdu.data)

    def joined(own: list[Any], column: str) -> NDArray[np.float64]:
        return np.concatenate([table[column].astype(float) for table in own])

    return {
        column: ByDetector({name: joined(own, column) for name, own in tables.items()})
        for column in ("MODEL", "RESIDUAL")
    }


class Result:
    """What a fit gave. In a notebook it displays its report."""

    def __init__(self, record: dict[str, Any], folder: Path) -> None:
        paths = [folder / name for name in record["files"] if name != RESIDUAL_FILE]
        #: What result.json holds.
        self.record = record
        self.warnings: list[str] = record["warnings"]
        #: The warnings on the data as a `code` with figures, the most significant first.
        self.findings = [Finding(finding) for finding in record.get("findings", [])]
        #: Every file of numbers, by its name without the ending.
        self.arrays = {path.stem: READERS[path.suffix](path) for path in paths if path.suffix in READERS}
        #: The page of report.html.
        self.report = (folder / "report.html").read_text("utf-8") if "report.html" in record["files"] else None

    @classmethod
    def read(cls: type[Kind], folder: str | Path) -> Kind:
        """From the folder that a call with `out`, or the command, has written."""
        return cls(json.loads(Path(folder, "result.json").read_text("utf-8")), Path(folder))

    @property
    def converged(self) -> bool:
        return bool(self.record["stopReason"] == "converged")

    @property
    def lmax(self) -> int:
        return int(self.record["lmax"])

    def _array(self, name: str, remedy: str = "") -> NDArray[Any]:
        if name not in self.arrays:
            raise AttributeError(f"This result has no {name}. {remedy}".strip())
        return self.arrays[name]

    def __repr__(self) -> str:
        state = f"{self.record['stopReason']} after {self.record['iterations']} iterations"
        return f"<unbeam.{type(self).__name__} to lmax {self.lmax}: {state}; warnings: {len(self.warnings)}>"

    def _repr_html_(self) -> str | None:
        style = "width: 100%; height: 50em; border: 0; background: white"
        return self.report and f'<iframe sandbox style="{style}" srcdoc="{html.escape(self.report)}"></iframe>'


class Sky(Result):
    """The result of `solve`. A polarised one has three rows: T, E, B or I, Q, U."""

    def __init__(self, record: dict[str, Any], folder: Path) -> None:
        super().__init__(record, folder)
        self._samples = read_samples(folder / RESIDUAL_FILE) if RESIDUAL_FILE in record["files"] else {}
        #: astropy's, of CAR maps. For HEALPix it is None.
        self.wcs = read_wcs(folder / "map.fits")

    def _of_samples(self, column: str) -> ByDetector:
        if column not in self._samples:
            raise AttributeError("This result has no samples. Give residuals=True.")
        return self._samples[column]

    @property
    def residuals(self) -> ByDetector:
        """The signal less `model`, and NaN where a sample does not count."""
        return self._of_samples("RESIDUAL")

    @property
    def model(self) -> ByDetector:
        """What each detector would record of the solved sky."""
        return self._of_samples("MODEL")

    @property
    def detectors(self) -> NDArray[Any]:
        """The table of each detector's samples, weight and reduced χ²."""
        return self._array("detectors")

    @property
    def instrument(self) -> NDArray[Any]:
        """The table of the fitted parameters, with their errors."""
        return self._array("instrument", "Give fit.")

    @property
    def alm(self) -> NDArray[np.complex128]:
        """The deconvolved sky, not smoothed."""
        return self._array("alm")

    @property
    def map(self) -> NDArray[np.float64]:
        """Through `window`. Where the data do not reach, HEALPix (in RING order) has UNSEEN, and CAR has 0."""
        return self._array("map")

    @property
    def window(self) -> NDArray[np.float64]:
        return self._array("map-window")

    @property
    def hits(self) -> NDArray[np.float64]:
        return self._array("hits")

    @property
    def spectrum(self) -> NDArray[np.float64]:
        """TT, EE, BB and TE of `alm`, noise included."""
        return self._array("spectrum")

    @property
    def noise_spectrum(self) -> NDArray[np.float64]:
        """N_l in the same rows. It is approximate, unless there were realisations."""
        return self._array("spectrum-noise")

    @property
    def cross_spectrum(self) -> NDArray[np.float64]:
        """Of the two parts, in healpy's order: TT, EE, BB, TE, EB, TB."""
        return in_healpy_order(self._array("spectrum-cross", "Give a split."))

    @property
    def transfer(self) -> NDArray[np.float64]:
        """For T, E and B, the share of each degree's power that comes back."""
        return self._array("transfer", "Only a patch whose drifts are fitted away has one.")

    @property
    def map_errors(self) -> NDArray[np.float64]:
        return self._array("map-errors", "Give realisations.")

    @property
    def band_powers(self) -> dict[str, NDArray[np.float64]]:
        """`first` and `last` degree of each band; `TT` and so on, less the noise; `TT_error`; and `TT_noise`."""
        first, last, *rows = self._array("band-powers", "Give realisations.")
        spectra = ["TT", "EE", "BB", "TE", "TB", "EB"][: len(rows) // 3]
        names = [name + part for name in spectra for part in ("", "_error", "_noise")]
        return {"first": first, "last": last, **dict(zip(names, rows, strict=True))}

    @property
    def covariance(self) -> NDArray[np.float64]:
        return self._array("covariance", "Give covariance=L.")


class BeamFit(Result):
    """The result of `fit_beam`."""

    @property
    def beam(self) -> NDArray[np.complex128]:
        """a_lm with mmax = `kmax`."""
        return self._array("beam")

    @property
    def kmax(self) -> int:
        return int(self.record["kmax"])

    @property
    def errors(self) -> NDArray[np.complex128]:
        """The standard deviations of the real and imaginary parts of `beam`."""
        return self._array("beam-errors")

    @property
    def figures(self) -> dict[str, dict[str, float]]:
        """The `value` and `error` of its width, its ellipticity and so on."""
        return dict(self.record["figures"])

    @property
    def window(self) -> NDArray[np.float64]:
        """B_l of the temperature beam's mean round its axis."""
        return np.array(np.atleast_2d(self._array("window-modes", "A joint fit holds it."))[0])

    @property
    def window_modes(self) -> NDArray[np.float64]:
        """One in each row. Their outer products add up to the covariance of `window`."""
        return np.atleast_2d(self._array("window-modes", "A joint fit holds the window."))[1:]

    @property
    def detectors(self) -> NDArray[Any]:
        """The table of each detector's offset, width, gain and so on."""
        return self._array("beams", "Give each_detector=True.")

    @property
    def alm(self) -> NDArray[np.complex128]:
        """The sky of a joint fit."""
        return self._array("alm", "Give joint=True.")


class Simulation(dict[str, Any]):
    """The samples that `simulate` made, as `solve` and `fit_beam` take them."""

    def __init__(self, samples: Mapping[str, Any], alm: NDArray[np.complex128], record: dict[str, Any]) -> None:
        super().__init__(samples)
        #: The sky that was observed.
        self.alm = alm
        self.record = record
        self.warnings: list[str] = record["warnings"]
