"""Recover the true sky from a telescope's timestreams. docs/python.md in the repository is the manual."""

from importlib.metadata import version

from unbeam._band_powers import MaskedSpectra
from unbeam._bands import Bands
from unbeam._commands import accumulate, fit_beam, simulate, solve
from unbeam._errors import InputError, NotConvergedWarning, UnbeamError, UnbeamWarning
from unbeam._findings import Finding
from unbeam._moments import Moments
from unbeam._namaster import masked_spectra
from unbeam._operators import MomentOperator, TimestreamOperator
from unbeam._results import BeamFit, Simulation, Sky

__version__ = version("unbeam")

__all__ = [
    "Bands",
    "BeamFit",
    "Finding",
    "InputError",
    "MaskedSpectra",
    "MomentOperator",
    "Moments",
    "NotConvergedWarning",
    "Simulation",
    "Sky",
    "TimestreamOperator",
    "UnbeamError",
    "UnbeamWarning",
    "accumulate",
    "fit_beam",
    "masked_spectra",
    "simulate",
    "solve",
]
