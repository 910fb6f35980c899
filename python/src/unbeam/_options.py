"""Keywords as the command's options. Their table is made from the command when the wheel is built."""

import difflib
import functools
import inspect
import json
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypedDict, TypeVar

import numpy as np

from unbeam._node import RUNTIME

Function = TypeVar("Function", bound=Callable[..., Any])

#: Flags that make no sense in a call.
LEFT_OUT = ("json", "mpi", "brief")

#: The units that a quantity may be turned into, and what the command then wants after the number.
UNITS = {"deg": "deg", "s": "", "Hz": ""}


class Option(TypedDict):
    flag: str
    takesValue: bool
    negates: bool
    repeats: bool
    help: str


@functools.cache
def options_of(command: str) -> dict[str, Option]:
    options = json.loads((RUNTIME / "options.json").read_text("utf-8"))[command]
    return {keyword: option for keyword, option in options.items() if keyword not in LEFT_OUT}


def check_keywords(command: str, keywords: Iterable[str]) -> None:
    known = options_of(command)
    for keyword in keywords:
        if keyword not in known:
            near = difflib.get_close_matches(keyword, known, n=1)
            advice = f"Did you mean {near[0]}?" if near else "help() lists them all."
            raise TypeError(f"{command.replace('-', '_')}() has no option {keyword}. {advice}")


def text_of(keyword: str, value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return os.fsdecode(value)
    if keyword == "frequency" and hasattr(value, "unit"):
        return str(value.to_value("GHz"))
    if hasattr(value, "unit"):
        for unit, suffix in UNITS.items():
            if value.unit.is_equivalent(unit):
                return f"{value.to_value(unit)}{suffix}"
        raise TypeError(f"{keyword} is in {value.unit}. Give a plain number, in the unit of the data.")
    if isinstance(value, Mapping):
        return ",".join(f"{key}={text_of(keyword, item)}" for key, item in value.items())
    if np.iterable(value):
        return ",".join(text_of(keyword, item) for item in value)
    return str(value)


def flags_of(keyword: str, option: Option, value: Any) -> list[str]:
    if not option["takesValue"]:
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{keyword} is {value!r}. Give True or False.")
        return [option["flag"]] if value != option["negates"] else []
    is_list = isinstance(value, list | tuple | np.ndarray)
    has_many = option["repeats"] and is_list and not any(isinstance(item, numbers.Real) for item in value)
    return [f"{option['flag']}={text_of(keyword, item)}" for item in (value if has_many else [value])]


def command_line(command: str, options: Mapping[str, Any]) -> list[str]:
    """A keyword that is None is left out."""
    known = options_of(command)
    given = [(keyword, value) for keyword, value in options.items() if value is not None]
    return [flag for keyword, value in given for flag in flags_of(keyword, known[keyword], value)]


def takes_options_of(command: str) -> Callable[[Function], Function]:
    """Lists the command's options in a function's signature and help."""

    def document(function: Function) -> Function:
        options = options_of(command)
        signature = inspect.signature(function)
        own = [each for each in signature.parameters.values() if each.kind is not each.VAR_KEYWORD]
        others = [keyword for keyword in options if keyword not in signature.parameters]
        added = [inspect.Parameter(keyword, inspect.Parameter.KEYWORD_ONLY, default=None) for keyword in others]
        function.__signature__ = signature.replace(parameters=own + added)  # type: ignore[attr-defined]
        lines = [f"{keyword}{'=False' * option['negates']}: {option['help']}" for keyword, option in options.items()]
        function.__doc__ = "\n    ".join([f"{inspect.getdoc(function)}\n\nOptions:", *lines])
        return function

    return document
