"""Initial densities that are carried over from another model, and two helpers for arrays of moments."""

from abc import abstractmethod

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.initial import Initial


class FromAnotherModel(Initial):
    """It belongs to a g of some `mean` and `width`. When those change, each oscillator keeps its place in g."""

    mean: float
    width: float

    @abstractmethod
    def marginal(self, modes: int) -> Complexes:
        """Z_1 ... Z_modes, which is all that is left when the frequencies become identical."""

    def on_nodes(self, g: Frequencies, nodes: Reals, modes: int) -> Complexes:
        if not (g.width and self.width):
            return np.tile(self.marginal(modes), (nodes.size, 1))
        return self.moments(self.moved_back(g, nodes), modes)

    def moved_back(self, g: Frequencies, nodes: Reals | Complexes) -> Reals | Complexes:
        """The frequencies that the oscillators at these nodes of g had."""
        if (g.mean, g.width) == (self.mean, self.width):
            return nodes
        return self.mean + (nodes - g.mean) * (self.width / g.width)


def with_modes(moments: Complexes, modes: int) -> Complexes:
    """Cut, or filled up with zeros, along the last axis."""
    result = np.zeros((*moments.shape[:-1], modes), dtype=complex)
    result[..., : moments.shape[-1]] = moments[..., :modes]
    return result


def turned(moments: Complexes, frequency: float, t: float | Reals) -> Complexes:
    """z_1, z_2, ... along the last axis, after turning at `frequency` for the time t, or for one time in each row."""
    if not frequency:
        return moments
    times = np.reshape(t, np.shape(t) + (1,) * (moments.ndim - np.ndim(t)))
    return moments * np.exp(1j * frequency * (times * np.arange(1, moments.shape[-1] + 1)))
