"""The samples between long steps. Those come in stretches of four, and a quartic goes through their five points."""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals

STRETCH_STEPS = 4


def interpolated(points: Complexes, shares: Reals) -> Complexes:
    """By the polynomial through evenly spaced points, at these shares of the way from the first to the last."""
    nodes = np.linspace(0, 1, len(points))
    weights = np.linalg.solve(np.vander(nodes).T, np.vander(shares, nodes.size).T).T
    return np.tensordot(weights, points, 1)


def interpolation_error(points: Complexes) -> float:
    """That of a cubic, which is at most 1/24 of the fourth difference. The quartic does better."""
    return float(abs(np.diff(points, STRETCH_STEPS, axis=0)).max()) / 24
