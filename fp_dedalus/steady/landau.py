"""The Landau poles of incoherence: zeros of its dispersion relation, continued to the left of the continuum."""

import numpy as np

from fp_dedalus.arrays import Complexes
from fp_dedalus.model.model import Model
from fp_dedalus.steady.incoherence import dispersion


def poles(model: Model) -> Complexes:
    """The rightmost few of each harmonic, rightmost first, in the frame of the mean frequency."""
    found = np.concatenate([np.zeros(0), *(_of_harmonic(model, m) for m, K in enumerate(model.K, 1) if K)])
    return found[np.argsort(-found.real, kind="stable")]


def _of_harmonic(model: Model, m: int) -> Complexes:
    """By Newton's method from grids on the scales of g, of its narrowest peak, and of the coupling."""
    g, pull = model.g, abs(model.K[m - 1])
    heights = np.append(g.quantiles(np.linspace(0.02, 0.98, 25)), g.mean + g.width * np.linspace(-6, 6, 25))
    depths = np.outer([g.smoothness, g.width, pull / 4], np.linspace(-4.1, 3, 19)).ravel()
    around = g.mean + (model.K[m - 1] / 2).imag
    rates = m * (depths[:, None] + 1j * np.append(heights, around)).ravel() - m**2 * model.noise
    nudge = 1e-5 * min(g.smoothness, pull)
    with np.errstate(all="ignore"):  # far to the left a Gaussian's continuation overflows
        for _ in range(50):
            # 1/(1 − D) has no poles where g's transform has them, and is a straight line for a Lorentzian.
            here, ahead, behind = (1 / (1 - dispersion(model, m, rates + x)) - 1 for x in (0, nudge, -nudge))
            step = here * 2 * nudge / (ahead - behind)
            rates = rates - step / np.maximum(1, abs(step) / (m * (g.width + pull)))
        rates = rates[abs(dispersion(model, m, rates)) < 1e-9] - 1j * m * g.mean
    distinct: list[complex] = []
    for rate in rates[np.argsort(-rates.real)]:
        if len(distinct) < 4 and all(abs(rate - other) > nudge for other in distinct):
            distinct.append(complex(rate.real, rate.imag if abs(rate.imag) > 1e-6 * nudge else 0))
    return np.array(distinct)
