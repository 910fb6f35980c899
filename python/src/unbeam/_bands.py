"""The result of a solve with bands="each"."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unbeam._results import Result, Sky, in_healpy_order


class Bands(Result, Mapping[str, Sky]):
    """A `Sky` for each frequency band by its name, such as "140GHz", in rising order and at one resolution."""

    def __init__(self, record: dict[str, Any], folder: Path) -> None:
        super().__init__(record, folder)
        #: In GHz, by name.
        self.frequencies: dict[str, float] = {band["name"]: band["frequency"] / 1e9 for band in record["bands"]}
        self._skies = {name: Sky.read(folder / name) for name in self.frequencies}

    def __getitem__(self, name: str) -> Sky:
        if name not in self._skies:
            raise KeyError(f"There is no band {name}, but {', '.join(self._skies)}.")
        return self._skies[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._skies)

    def __len__(self) -> int:
        return len(self._skies)

    @property
    def window(self) -> NDArray[np.float64]:
        """That of every band's map."""
        return self._array("map-window")

    def cross_spectrum(self, first: str, second: str) -> NDArray[np.float64]:
        """Of two bands' `alm`, in healpy's order: TT, EE, BB, TE, EB, TB."""
        for cross in self.record["crossSpectra"]:
            if sorted(cross["bands"]) == sorted([first, second]):
                return in_healpy_order(self._array(Path(cross["file"]).stem))
        raise KeyError(f"{first} and {second} are not two of the bands {', '.join(self)}.")
