"""The end of a run, as the start of another."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.carried import FromAnotherModel, with_modes
from fp_dedalus.model.closure import MAP_SIZE
from fp_dedalus.model.described import Table
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.initial import Initial, PerturbedIncoherence, joined

_DEGREE = 9  # of the spline in ω
_STRONGEST_KICK = 0.25  # the amplitude of the lopsided density


@dataclass(frozen=True, eq=False, repr=False)
class Continued(FromAnotherModel):
    """For one population. `values` are z_k at the `nodes`, and are interpolated for any other real frequencies.

    The first `lifted` nodes are those of a contour. The rough nodes and values are those of its coarse run.
    """

    kind: ClassVar[str] = "end-of-run"
    nodes: Complexes
    values: Complexes
    #: Z_1, Z_2, ...
    all_moments: Complexes
    mean: float
    width: float
    elapsed: float
    rough_nodes: Complexes | None = None
    rough_values: Complexes | None = None
    lifted: int = 0
    #: What a run on a contour was asked for, so that it can be repeated on real nodes for a model that needs those.
    origin: Table | None = None
    #: The density on the contour as Möbius images, if the run held it so. The `values` are then only its first moments.
    images: Complexes | None = None
    rough_images: Complexes | None = None

    def __post_init__(self) -> None:
        self._set(lifted=self.lifted or int(self.nodes[0].imag > 0))  # format version 1 had a single complex node

    def __repr__(self) -> str:
        return f"<the end of a run on {self.values.shape[1]} modes × {self.nodes.size} nodes>"

    @property
    def analytic(self) -> bool:
        return bool(self.lifted) or not self.width

    @property
    def age(self) -> float:
        return self.elapsed

    def marginal(self, modes: int) -> Complexes:
        return with_modes(self.all_moments, modes)

    def rougher(self) -> "Continued":
        if self.rough_nodes is None or self.rough_values is None:
            return self
        return replace(
            self.taken_as_exact(), nodes=self.rough_nodes, values=self.rough_values, images=self.rough_images
        )

    def taken_as_exact(self) -> "Continued":
        return replace(self, rough_nodes=None, rough_values=None, rough_images=None)

    def fits(self, contour: Complexes) -> bool:
        """Whether the nodes of a contour match its own one by one, as they do while g keeps its kinds of components."""
        return not self.width or np.array_equal(contour.imag > 0, self.nodes[: self.lifted].imag > 0)

    def on_contour(self, g: Frequencies, nodes: Complexes, modes: int) -> Complexes:
        return with_modes(self.values[: self.lifted], modes) if self.width else self.on_nodes(g, nodes, modes)

    def as_image(self, g: Frequencies, nodes: Complexes, modes: int) -> Complexes:
        return super().as_image(g, nodes, modes) if self.images is None else self.images

    def moments(self, omega: Reals, modes: int) -> Complexes:
        if np.any(omega.imag):
            raise InputError("the run to start from has no density at these complex frequencies")
        omega = omega.real
        nodes = self.nodes[self.lifted :].real
        values = with_modes(self.values[self.lifted :], modes)
        nearest = np.searchsorted((nodes[1:] + nodes[:-1]) / 2, omega)
        moments = values[nearest]
        between = abs(omega - nodes[nearest]) > 1e-12 * self.width
        if between.any() and nodes.size > 1:
            # A rule stops a little short of the ends of a bounded g. Further out there is nothing to go by.
            ends = nodes[[0, -1]]
            margins = (ends - nodes.take([3, nodes.size - 4], mode="clip")) / 5
            smooth = _spline(nodes, values)(omega[between].clip(*(ends + margins)))
            moments[between] = smooth / np.maximum(1, abs(smooth))
        return moments


def kicked(end: Initial, populations: int, size: float, seed: int) -> Initial:
    """The end of a run, mixed with a lopsided density that changes Z_1 by about `size`. It is then taken as exact."""
    parts: list[Initial] = []
    for index in range(populations):
        own = end.of_population(index)
        assert isinstance(own, Continued)
        lopsided = PerturbedIncoherence(_STRONGEST_KICK, seed).of_population(index)
        kick = lopsided.moments(np.zeros(1), own.values.shape[1])[0]
        share = size / _STRONGEST_KICK
        values = (1 - share) * own.values + share * kick
        all_moments = (1 - share) * own.all_moments + share * kick
        images = own.images
        if images is not None:  # a mixture is no image. Moving each oscillator toward the kick changes Z_1 as much
            maps, starts = np.hsplit(images, [MAP_SIZE])
            images = np.hstack([(1 - share) * maps + [share * kick[0], 0, 0], starts])
        parts.append(replace(own.taken_as_exact(), values=values, all_moments=all_moments, images=images, origin=None))
    return joined(parts)


def _spline(nodes: Reals, values: Complexes) -> Callable[[Reals], Complexes]:
    from scipy.interpolate import make_interp_spline  # slow to import

    # The rules of a mixture's components can put two nodes so close that a spline through both would swing.
    gaps = np.diff(nodes, prepend=-np.inf)
    kept = gaps >= 0.3 * np.minimum(np.append(0, gaps[:-1]), np.append(gaps[1:], 0))
    return make_interp_spline(nodes[kept], values[kept], min(_DEGREE, (kept.sum() - 1) // 2 | 1))
