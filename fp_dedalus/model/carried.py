"""Initial densities that are carried over from another model."""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.initial import Initial


class Carried(Initial):
    """It belongs to a g of some `mean` and `width`. When those change, each oscillator keeps its place in g."""

    mean: float
    width: float

    def marginal(self, modes: int) -> Complexes:
        """Z_1 ... Z_modes, which is all that is left when the frequencies become identical."""
        raise NotImplementedError

    def on_nodes(self, g: Frequencies, nodes: Reals, modes: int) -> Complexes:
        if not (g.width and self.width):
            return np.tile(self.marginal(modes), (nodes.size, 1))
        same = (g.mean, g.width) == (self.mean, self.width)
        return self.moments(nodes if same else self.mean + (nodes - g.mean) * (self.width / g.width), modes)


def with_modes(moments: Complexes, modes: int) -> Complexes:
    """Cut, or filled up with zeros, along the last axis."""
    return np.pad(moments[..., :modes], [(0, 0)] * (moments.ndim - 1) + [(0, max(0, modes - moments.shape[-1]))])


def turned(moments: Complexes, frequency: float, t: float | Reals) -> Complexes:
    """z_1, z_2, ... along the last axis, after turning at `frequency` for the time t, or for one time in each row."""
    return moments * np.exp(1j * frequency * np.multiply.outer(t, np.arange(1, moments.shape[-1] + 1)))
