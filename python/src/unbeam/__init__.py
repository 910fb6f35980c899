"""Recover the true sky from a telescope's timestreams. docs/python.md in the repository is the manual."""

from importlib.metadata import version

from unbeam._commands import fit_beam, simulate, solve
from unbeam._errors import InputError, NotConvergedWarning, UnbeamError, UnbeamWarning
from unbeam._operators import MomentOperator, TimestreamOperator
from unbeam._results import BeamFit, Simulation, Sky

__version__ = version("unbeam")

__all__ = [
    "BeamFit",
    "InputError",
    "MomentOperator",
    "NotConvergedWarning",
    "Simulation",
    "Sky",
    "TimestreamOperator",
    "UnbeamError",
    "UnbeamWarning",
    "fit_beam",
    "simulate",
    "solve",
]
