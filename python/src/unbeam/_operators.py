"""A, Aᵀ and the moment operator, for SciPy's solvers."""

import os
from collections.abc import Mapping
from types import TracebackType
from typing import Any, ClassVar, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse.linalg import LinearOperator

from unbeam._columns import broadcast_columns, in_plain_units, role_of
from unbeam._errors import InputError, warn_of
from unbeam._fields import alm_size, with_files
from unbeam._results import stack
from unbeam._server import Server

Self = TypeVar("Self", bound="SkyOperator")

#: Keys of a dict of samples that would change the model, which these operators do not have.
UNMODELLED = ("hwp", "mueller", "polarisation_angle", "polarisation_efficiency")
MASKABLE = ("theta", "phi", "psi", "signal", "weight")


def columns_of(samples: Mapping[str, Any], keys: tuple[str, ...]) -> dict[str, NDArray[Any]]:
    """Detector after detector, with angles in radians."""
    by_role = {role_of(key): values for key, values in samples.items() if values is not None}
    for key in ("theta", "phi", "psi"):
        if key not in by_role:
            raise InputError(f'The samples have no "{key}". Give theta, phi and psi.')
    for key in UNMODELLED:
        if key in by_role:
            raise InputError(f'The samples have "{key}", which this operator does not model. Use unbeam.solve.')
    given, _ = in_plain_units({key: by_role[key] for key in (*MASKABLE, "flag") if key in by_role})
    # A column that the operator does not take may still hide samples.
    needed = {key: values for key, values in given.items() if key in (*keys, "flag") or np.ma.is_masked(values)}
    columns = {key: values.ravel() for key, values in broadcast_columns(needed).items()}
    kept = columns["flag"] == 0 if "flag" in columns else slice(None)
    return {key: values[kept] for key, values in columns.items() if key in keys}


class SkyOperator(LinearOperator):
    """An operator on packed skies: real vectors whose plain dot product is that of the fields on the sphere."""

    _KIND: ClassVar[str]
    _COLUMNS: ClassVar[tuple[str, ...]]

    def __init__(
        self,
        samples: Mapping[str, Any],
        *,
        beam: Any,
        lmax: int | None = None,
        kmax: int | None = None,
        epsilon: float | None = None,
        temperature_only: bool = False,
        threads: int | None = None,
    ) -> None:
        columns = columns_of(samples, self._COLUMNS)
        numbers = {"lmax": lmax, "kmax": kmax, "epsilon": epsilon, "threads": threads}
        request = {name: float(value) for name, value in numbers.items() if value is not None}
        self._server = Server()
        scratch = self._server.scratch
        try:
            for key, values in columns.items():
                values.astype(np.float64, copy=False).tofile(scratch / key)
            beam_name = str(with_files({**numbers, "beam": beam}, scratch)["beam"])
            what = {"kind": self._KIND, "columns": list(columns), "beam": beam_name}
            made = self._server.ask({**request, **what, "temperatureOnly": bool(temperature_only)})
            for key in columns:
                (scratch / key).unlink()
        except BaseException:
            self._server.close()
            raise
        super().__init__(np.float64, (made["rows"], made["columns"]))  # type: ignore[call-arg]
        self.lmax: int = made["lmax"]
        self._alm_shape = (made["components"], alm_size(self.lmax, self.lmax))
        warn_of((text.replace(f"{scratch}{os.sep}", "") for text in made["warnings"]), stacklevel=2)

    def _call(self, function: str, vector: ArrayLike) -> NDArray[np.float64]:
        if np.iscomplexobj(vector):
            raise InputError("The vector is complex. The operator takes real ones, which its pack() makes of a_lm.")
        return self._server.call(function, np.asarray(vector))

    def _matvec(self, x: ArrayLike) -> NDArray[np.float64]:
        return self._call("forward", x)

    def _rmatvec(self, x: ArrayLike) -> NDArray[np.float64]:
        return self._call("adjoint", x)

    @property
    def preconditioner(self) -> "LinearOperator[np.float64]":
        """For the normal equations: what SciPy's solvers take as M."""
        size = self.shape[1]

        def apply(x: ArrayLike) -> NDArray[np.float64]:
            return self._call("precondition", x)

        return LinearOperator((size, size), matvec=apply, rmatvec=apply, dtype=np.float64)

    def pack(self, alm: ArrayLike) -> NDArray[np.float64]:
        """The vector of a sky that healpy's a_lm give."""
        values = np.ascontiguousarray(np.atleast_2d(alm), dtype=np.complex128)
        if values.shape != self._alm_shape:
            raise InputError(f"The a_lm have the shape {values.shape}; at lmax {self.lmax} give {self._alm_shape}.")
        return self._call("pack", values.view(np.float64))

    def unpack(self, vector: ArrayLike) -> NDArray[np.complex128]:
        """A vector's a_lm, as healpy has them."""
        if np.shape(vector) != (self.shape[1],):
            raise InputError(f"The vector has the shape {np.shape(vector)}; give {self.shape[1]} numbers.")
        return stack(list(self._call("unpack", vector).view(np.complex128).reshape(self._alm_shape)))

    def close(self) -> None:
        """Ends the Node process. So does the end of a `with` block, or of the operator's life."""
        self._server.close()

    def __enter__(self: Self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None) -> None:
        self.close()


class TimestreamOperator(SkyOperator):
    """A: a packed sky ↦ what `beam` sees at each sample that is neither flagged nor masked. `A.T` is Aᵀ."""

    _KIND = "timestream"
    _COLUMNS = ("theta", "phi", "psi")


class MomentOperator(SkyOperator):
    """AᵀWA for the samples' weights W. One pass makes it, and a call then costs the same for any number of them."""

    _KIND = "moments"
    _COLUMNS = ("theta", "phi", "psi", "signal", "weight")

    @property
    def right_hand_side(self) -> NDArray[np.float64]:
        """AᵀW·d for the samples' signal d."""
        return self._server.call("rightHandSide")
