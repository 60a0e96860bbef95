"""The end of a run, as the start of another."""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.carried import Carried, with_modes
from fp_dedalus.model.initial import PerturbedIncoherence

_DEGREE = 9


@dataclass(frozen=True, eq=False, repr=False)
class Continued(Carried):
    """`values` are z_k at the `nodes`, and are interpolated for any others. The rough ones are the run's shadow's."""

    kind: ClassVar[str] = "end-of-run"
    nodes: Any
    values: Any
    all_moments: Any
    mean: float
    width: float
    elapsed: float
    rough_nodes: Any = None
    rough_values: Any = None

    def __repr__(self) -> str:
        return f"<the end of a run on {self.values.shape[1]} modes × {self.nodes.size} nodes>"

    @property
    def analytic(self) -> bool:
        return bool(self.nodes.imag.any())

    @property
    def age(self) -> float:
        return self.elapsed

    def marginal(self, modes: int) -> Complexes:
        return with_modes(self.all_moments, modes)

    def rougher(self) -> "Continued":
        if self.rough_nodes is None:
            return self
        return replace(self, nodes=self.rough_nodes, values=self.rough_values, rough_nodes=None, rough_values=None)

    def kicked(self, size: float, seed: int) -> "Continued":
        """Mixed with a lopsided density, which changes Z_1 by about `size`. It is then taken as exact."""
        kick, share = PerturbedIncoherence(0.25, seed).profile(np.arange(1, self.values.shape[1] + 1)), 4 * size
        values, all_moments = ((1 - share) * own + share * kick for own in (self.values, self.all_moments))
        return replace(self, values=values, all_moments=all_moments, rough_nodes=None, rough_values=None)

    def moments(self, omega: Reals, modes: int) -> Complexes:
        values = with_modes(self.values, modes)
        if self.analytic:
            gaps = abs(omega[:, None] - self.nodes)
            if gaps.min(axis=1).max() > 1e-9 * self.width:
                raise InputError(
                    "the run to start from holds its Lorentzian at one complex frequency, which serves only a run of "
                    "the same kind. Repeat it with resolution.nodes given"
                )
            return values[gaps.argmin(axis=1)]
        nodes = self.nodes.real
        nearest = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, omega)
        moments = values[nearest]
        between = abs(omega - nodes[nearest]) > 1e-12 * self.width
        if between.any() and nodes.size > 1:
            # A rule stops a little short of the ends of a bounded g. Further out there is nothing to go by.
            ends, inner = nodes[[0, -1]], nodes.take([3, nodes.size - 4], mode="clip")
            smooth = _spline(nodes, values)(omega[between].clip(*(ends + (ends - inner) / 5)))
            moments[between] = smooth / np.maximum(1, abs(smooth))
        return moments


def _spline(nodes: Reals, values: Complexes) -> Any:
    from scipy.interpolate import make_interp_spline

    # The rules of a mixture's components can put two nodes so close that a spline through both would swing.
    gaps = np.diff(nodes, prepend=-np.inf)
    kept = gaps >= 0.3 * np.minimum(np.append(0, gaps[:-1]), np.append(gaps[1:], 0))
    return make_interp_spline(nodes[kept], values[kept], _DEGREE if kept.sum() > 2 * _DEGREE else 1)
