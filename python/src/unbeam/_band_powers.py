"""The band powers across two skies that NaMaster holds as fields, with their errors."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from unbeam._errors import InputError

T, E, B = range(3)
#: The two components that each spectrum joins, in healpy's order.
PAIRS = {"TT": (T, T), "EE": (E, E), "BB": (B, B), "TE": (T, E), "EB": (E, B), "TB": (T, B)}
#: The components in NaMaster's fields of spin 0 and 2.
IN_FIELD = ([T], [E, B])

#: The place of a field in the first sky, and of one in the second.
Places = tuple[int, int]


def bins_of(edges: NDArray[np.int64], lmax: int) -> Any:
    """Of l(l+1)C_l/2π. The degrees beyond the edges are in none."""
    import pymaster as nmt

    degrees = np.arange(edges[0], edges[-1])
    places = np.searchsorted(edges, degrees, side="right") - 1
    return nmt.NmtBin(bpws=places, ells=degrees, f_ell=degrees * (degrees + 1) / (2 * np.pi), lmax=lmax)


def pseudo_spectra(one: Any, other: Any, without: int | None) -> NDArray[np.float64]:
    """Of two fields, and 0 where they hold the component `without`."""
    import pymaster as nmt

    is_kept = [without not in (a, b) for a in IN_FIELD[one.spin // 2] for b in IN_FIELD[other.spin // 2]]
    return np.asarray(nmt.compute_coupled_cell(one, other) * np.c_[is_kept])


def by_name(matrix: NDArray[Any]) -> dict[str, NDArray[np.float64]]:
    """TE is the mean of T·E′ and T′·E, and likewise the others."""
    return {name: (matrix[a, b] + matrix[b, a]) / 2 for name, (a, b) in PAIRS.items() if b < len(matrix)}


class MaskedSpectra(dict[str, NDArray[Any]]):
    """The `first` and `last` degree of each band; `TT` and so on, as l(l+1)C_l/2π; and `TT_error`."""

    def __init__(
        self, mask: NDArray[Any], mean_square: float, fields: Sequence[Sequence[Any]], edges: NDArray[np.int64]
    ) -> None:
        """`mean_square` is the mask's, over the whole sphere."""
        import pymaster as nmt

        super().__init__(first=edges[:-1], last=edges[1:] - 1)
        #: Apodised, in the pixels of the fields.
        self.mask = mask
        #: For each of the two skies, NaMaster's fields of spin 0 and 2.
        self.fields = fields
        first, second = fields
        self._lmax: int = first[0].ainfo.lmax
        bins = bins_of(edges, self._lmax)
        #: NaMaster's, for each pair of those.
        self.workspaces: dict[Places, Any] = {
            (i, j): nmt.NmtWorkspace.from_fields(one, other, bins)
            for i, one in enumerate(first)
            for j, other in enumerate(second)
        }
        self.update(by_name(self._decoupled(lambda i, j: nmt.compute_coupled_cell(first[i], second[j]))))
        variances = self._variances(mean_square)
        self.update({f"{name}_error": np.sqrt(abs(variance)) for name, variance in variances.items()})

    def _decoupled(self, coupled: Callable[[int, int], Any]) -> NDArray[np.float64]:
        """By the component of each sky, and the band."""
        rows: dict[int, list[NDArray[Any]]] = {}
        for (i, j), workspace in self.workspaces.items():
            block = workspace.decouple_cell(coupled(i, j))
            rows.setdefault(i, []).append(block.reshape(len(IN_FIELD[i]), len(IN_FIELD[j]), -1))
        return np.concatenate([np.concatenate(row, axis=1) for row in rows.values()])

    def _variances(self, mean_square: float) -> dict[str, NDArray[np.float64]]:
        """From the fields' own pseudo-spectra, in the improved narrow-kernel approximation."""
        import pymaster as nmt

        first, second = self.fields
        coupling = nmt.NmtCovarianceWorkspace.from_fields(first[0], second[0], all_spins=True)

        def covariance(one: Places, other: Places, without: int | None = None) -> NDArray[np.float64]:
            """Of two pairs of components in the same band, for skies that lack the component `without`."""
            near, far = ([first[i], second[j]] for i, j in (one, other))
            spectra = [pseudo_spectra(a, b, without) / mean_square for a in near for b in far]
            spins = [field.spin for field in (*near, *far)]
            matrix = coupling.gaussian_covariance(*spectra, self.workspaces[one], self.workspaces[other], spins=spins)
            count = len(self["first"])
            return np.asarray(np.einsum("bibj->ijb", matrix.reshape(count, len(matrix) // count, count, -1)))

        def with_temperature(without: int | None) -> NDArray[np.float64]:
            orders = [((0, 1), (0, 1)), ((1, 0), (1, 0)), ((0, 1), (1, 0)), ((1, 0), (0, 1))]
            return np.asarray(np.mean([covariance(*order, without) for order in orders], axis=0))

        variances = {"TT": covariance((0, 0), (0, 0))[0, 0]}
        if len(first) == 1:
            return variances
        # The approximation knows nothing of purification, so what it lets leak from E into B is taken out.
        is_pure = first[1].pure_b
        leaking = E if is_pure else None
        polarised = covariance((1, 1), (1, 1))
        across = polarised - covariance((1, 1), (1, 1), without=B) if is_pure else polarised
        ee, eb, be, bb = range(4)
        return {
            **variances,
            "EE": polarised[ee, ee],
            "BB": covariance((1, 1), (1, 1), leaking)[bb, bb],
            "TE": with_temperature(None)[0, 0],
            "EB": (across[eb, eb] + across[be, be] + 2 * across[eb, be]) / 4,
            "TB": with_temperature(leaking)[1, 1],
        }

    def expected(self, spectra: Any) -> dict[str, NDArray[np.float64]]:
        """The band powers of a model. It is C_l from l = 0: rows in healpy's order, or a dict by their names."""
        rows = spectra.items() if isinstance(spectra, Mapping) else zip(PAIRS, np.atleast_2d(spectra), strict=False)
        count = int(self["last"][-1]) + 1
        model = np.zeros((3, 3, self._lmax + 1))
        for name, power in rows:
            if len(power) < count:
                raise InputError(f"The model's {name} ends at l = {len(power) - 1}. Give it up to {count - 1}.")
            a, b = PAIRS[name.upper()]
            model[a, b, :count] = model[b, a, :count] = power[:count]

        def coupled(i: int, j: int) -> Any:
            between = model[np.ix_(IN_FIELD[i], IN_FIELD[j])]
            return self.workspaces[i, j].couple_cell(between.reshape(-1, self._lmax + 1))

        return by_name(self._decoupled(coupled))
