"""Where incoherence changes stability, from the closed form of its dispersion relation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.model import Model
from fp_dedalus.steady.cells import promising


def dispersion(model: Model, m: int, rates: Complexes) -> Complexes:
    """Zero where harmonic m of incoherence grows at one of these rates, in the laboratory frame."""
    return 1 - model.K[m - 1] / 2 * model.g.laplace(rates / m + m * model.noise)


@dataclass(frozen=True)
class Onset:
    """At `value`, a wave in `harmonic` that turns at `frequency` is neutral."""

    value: float
    harmonic: int
    frequency: float


def onsets(model_at: Callable[[float], Model], low: float, high: float) -> list[Onset]:
    values = np.linspace(low, high, 65)
    if low >= 0:  # thresholds crowd toward small noise and small widths
        values = np.unique(np.append(values, np.geomspace(max(low, 1e-4 * high), high, 33)))
    models = [model_at(value) for value in values]
    usable = [bool(model.noise) or model.g.smoothness > 0 for model in models]
    if not any(usable):
        raise InputError("without noise, thresholds need frequencies that have a density. Add noise, or a bandwidth")
    values, models = values[usable], [model for model, use in zip(models, usable, strict=True) if use]
    found: list[Onset] = []
    for m in range(1, models[0].harmonics + 1) if len(models) > 1 else ():
        for value, frequency in _zeros(model_at, values, models, m):
            scale = abs(model_at(value).K[m - 1])
            if not any(
                o.harmonic == m
                and abs(o.value - value) < 1e-8 * (high - low)
                and abs(o.frequency - frequency) < 1e-6 * scale
                for o in found
            ):
                found.append(Onset(value, m, frequency))
    return sorted(found, key=lambda onset: (onset.value, onset.harmonic, onset.frequency))


def _reach(model: Model, m: int) -> float:
    """A neutral wave turns within K/2 of some oscillator's frequency."""
    g = model.g
    bulk = abs(g.quantiles(np.array([1e-3, 0.999])) - g.mean).max()
    return float(min(bulk, 8 * g.width) + 0.55 * abs(model.K[m - 1])) or 1.0


def _zeros(model_at: Callable[[float], Model], values: Reals, models: list[Model], m: int) -> list[tuple[float, float]]:
    def gap(model: Model, offsets: Reals) -> Reals:
        result = dispersion(model, m, 1j * m * (model.g.mean + offsets * _reach(model, m)) + 1e-300)
        return np.stack([result.real, result.imag], axis=-1)

    def inside(value: float) -> Model:
        return model_at(float(np.clip(value, values[0], values[-1])))

    detail = min(max(m * model.noise, model.g.smoothness) / _reach(model, m) for model in models)
    offsets = np.linspace(-1, 1, 2 * int(np.clip(4 / detail, 40, 1000)) + 1)
    points = np.stack(np.meshgrid(values, offsets, indexing="ij"), axis=-1)
    span, zeros = values[-1] - values[0], []
    for start in promising(points, np.array([gap(model, offsets) for model in models])):
        # Shifted away from zero, where the solver's relative steps would vanish.
        root = optimize.root(
            lambda p: gap(inside(values[0] + span * (p[0] - 1)), p[1] - 2),
            [1 + (start[0] - values[0]) / span, 2 + start[1]],
            tol=1e-14,
        )
        value, offset = values[0] + span * (root.x[0] - 1), root.x[1] - 2
        if abs(root.fun).max() < 1e-11 and 1 - 1e-12 <= root.x[0] <= 2 + 1e-12:
            model = inside(value)
            zeros.append((float(value), model.g.mean + (offset * _reach(model, m) if abs(offset) > 1e-9 else 0.0)))
    return zeros
