"""Warnings as objects."""

import re
from typing import Any


class Finding(dict[str, Any]):
    """A warning's `code` and its figures. Each is an attribute too, spelt as in `reduced_chi_square`."""

    def __getattr__(self, name: str) -> Any:
        key = re.sub(r"(?<=[a-z])_([a-z])", lambda match: match[1].upper(), name)
        if key not in self:
            raise AttributeError(f"This finding has no {name}, but {', '.join(self)}.")
        return self[key]
