"""Samples that are reduced to their moments, and kept in memory."""

import os
from collections.abc import Sequence
from pathlib import Path


class Moments:
    """What `accumulate` gives, and `solve` and `fit_beam` take as data. They can be pickled, as for other ranks."""

    def __init__(self, parts: Sequence[bytes], samples: int) -> None:
        #: The contents of a moments file for each part. Adding only joins them; `accumulate` makes them one.
        self.parts = tuple(parts)
        self.samples = samples

    def __add__(self, other: "Moments") -> "Moments":
        if not isinstance(other, Moments):
            return NotImplemented
        return Moments(self.parts + other.parts, self.samples + other.samples)

    def __radd__(self, other: int) -> "Moments":
        """For `sum`, which starts from 0."""
        return self if other == 0 else NotImplemented

    def __repr__(self) -> str:
        return f"<unbeam.Moments of {self.samples} samples>"

    def write(self, stem: Path) -> list[str]:
        paths = [stem.with_name(f"{stem.name}-{i}.fits") for i in range(len(self.parts))]
        for path, contents in zip(paths, self.parts, strict=True):
            path.write_bytes(contents)
        return [os.fsdecode(path) for path in paths]
