"""The self-consistency Z = response(K Z, Ω) within one symmetry class, and Newton's method for it."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.model import Model
from fp_dedalus.steady import noise_free
from fp_dedalus.steady.response import Response

#: Per panel, and relative to Z where that is small. Folds and onsets magnify it, so it is far below any tolerance.
QUADRATURE_TOLERANCE = 1e-11
_SMALLEST = 1e-9
_PRIMES = [p for p in range(2, 65) if all(p % d for d in range(2, p))]


def coupling_matrix(K: Complexes) -> Reals:
    """From (Re Z, Im Z) to (Re H, Im H)."""
    matrix, m = np.zeros((2 * K.size, 2 * K.size)), np.arange(K.size)
    matrix[m, m] = matrix[m + K.size, m + K.size] = K.real
    matrix[m + K.size, m], matrix[m, m + K.size] = K.imag, -K.imag
    return matrix


def response_of(model: Model, clusters: int = 1) -> Any:
    if model.noise:
        return Response(model.g, clusters * model.noise)
    return noise_free.NoiseFreeResponse(noise_free.check_model(model), model.second_branch)


def has_mirror_symmetry(model: Model) -> bool:
    return bool(np.all(abs(model.K.imag) <= 1e-15 * abs(model.K))) and model.g.symmetric


@dataclass(frozen=True)
class Symmetry:
    """States with `clusters` equal clusters. With `mirror`, those with real Z that turn at the mean frequency."""

    clusters: int
    mirror: bool


@dataclass(frozen=True)
class Solution:
    """Z_1 ... Z_M, turned so that the first one that is not zero is positive."""

    Z: Complexes
    frequency: float
    symmetry: Symmetry | None  # None for incoherence
    error: float = 0.0


@dataclass(frozen=True)
class Equation:
    """Its unknowns x are Re Z_m, and without `mirror` also Im Z_m but for the first, and (Ω − mean)/rate.

    Only every n-th harmonic takes part for n clusters. In the angle nφ that is the same model with n times the noise.
    """

    model: Model
    symmetry: Symmetry
    rate: float
    #: Whether mirror-symmetric states are a class of their own.
    mirror_model: bool

    @classmethod
    def of(cls, model: Model, symmetry: Symmetry) -> "Equation":
        return cls(model, symmetry, float(abs(model.K).sum()) or 1.0, has_mirror_symmetry(model))

    @cached_property
    def K(self) -> Complexes:
        return self.model.K[self.symmetry.clusters - 1 :: self.symmetry.clusters]

    @cached_property
    def response(self) -> Any:
        return response_of(self.model, self.symmetry.clusters)

    @cached_property
    def _columns(self) -> Any:
        M = self.K.size
        return np.arange(M) if self.symmetry.mirror else np.delete(np.arange(2 * M + 1), M)

    @property
    def size(self) -> int:
        return self._columns.size

    def unpack(self, x: Reals) -> tuple[Complexes, float]:
        M, full = self.K.size, np.zeros(2 * self.K.size + 1)
        full[self._columns] = x[: self.size]
        return full[:M] + 1j * full[M:-1], self.model.g.mean + self.rate * full[-1]

    def pack(self, Z: Complexes, frequency: float) -> Reals:
        """From the harmonics that take part, in any orientation."""
        Z = Z * np.exp(-1j * np.angle(Z[0]) * np.arange(1, Z.size + 1))
        return np.concatenate([Z.real, Z.imag, [(frequency - self.model.g.mean) / self.rate]])[self._columns]

    def unknowns(self, solution: Solution) -> Reals:
        return self.pack(solution.Z[self.symmetry.clusters - 1 :: self.symmetry.clusters], solution.frequency)

    def solution(self, x: Reals, error: float = 0.0) -> Solution:
        own, frequency = self.unpack(x)
        Z = np.zeros(self.model.harmonics, dtype=complex)
        Z[self.symmetry.clusters - 1 :: self.symmetry.clusters] = own * np.sign(x[0]) ** np.arange(1, own.size + 1)
        return Solution(Z + 0.0, float(frequency), self.symmetry, error)

    @cached_property
    def _breaking(self) -> list[Any]:
        """For each larger symmetry, which unknowns break it. The first is that of incoherence."""
        M = self.K.size
        harmonic = np.concatenate([np.arange(1, M + 1), np.arange(1, M + 1), [0]])[self._columns]
        return [harmonic > 0, *(harmonic % p > 0 for p in _PRIMES if p <= M)]

    def amplitude(self, x: Reals) -> float:
        """The distance to the nearest state of higher symmetry."""
        breaking = self._breaking
        if not self.symmetry.mirror and self.mirror_model:
            breaking = [*breaking, np.arange(self.size) >= self.K.size]
        return min(float(np.linalg.norm(x[: self.size][part])) for part in breaking)

    def scales(self, x: Reals) -> tuple[Reals, Reals]:
        """What each equation is divided by, and the gradient of its logarithm.

        Each is the distance to the nearest symmetry under which that equation holds trivially, so that Newton's
        method is not drawn to incoherence or to the cluster states.
        """
        harmonic = np.tile(np.arange(1, self.K.size + 1), 2)[: self.size]
        scale, gradient = np.full(self.size, np.inf), np.zeros((self.size, self.size))
        for part, prime in zip(self._breaking, [self.K.size + 1, *_PRIMES], strict=False):
            vector = x[: self.size] * part
            norm = max(float(np.sqrt(vector @ vector)), 1e-150)
            rows = (harmonic % prime > 0) & (norm < scale)
            scale[rows], gradient[rows] = norm, vector / norm**2
        return scale, gradient

    def rule(self, x: Reals, tolerance: float = QUADRATURE_TOLERANCE) -> Any:
        Z, frequency = self.unpack(x)
        return self.response.rule(self.K * Z, frequency, max(tolerance * min(1, 3 * abs(Z[0])), 2e-15 * abs(Z).max()))

    def residual(self, x: Reals, rule: Any) -> Reals:
        Z, frequency = self.unpack(x)
        gap = self.response.order_parameters(self.K * Z, frequency, rule) - Z
        return np.append(gap.real, gap.imag)[: self.size]

    def rough_residual(self, x: Reals) -> Reals:
        """Good to a few digits, and cheap."""
        Z, frequency = self.unpack(x)
        gap = self.response.rough_order_parameters(self.K * Z, frequency, self.rate) - Z
        return np.append(gap.real, gap.imag)[: self.size]

    @cached_property
    def _to_field(self) -> Reals:
        matrix = np.diag(np.full(2 * self.K.size + 1, self.rate))
        matrix[:-1, :-1] = coupling_matrix(self.K)
        return matrix

    def linearised(self, x: Reals, rule: Any) -> tuple[Reals, Reals]:
        """The residual and its Jacobian."""
        Z, frequency = self.unpack(x)
        answer, slopes = self.response.with_slopes(self.K * Z, frequency, rule)
        gap, jacobian = answer - Z, slopes @ self._to_field - np.eye(*slopes.shape)
        return np.append(gap.real, gap.imag)[: self.size], jacobian[: self.size, self._columns]

    def deflated(self, x: Reals, rule: Any) -> tuple[Reals, Reals]:
        """The same, divided by the `scales`."""
        (residual, jacobian), (scale, gradient) = self.linearised(x, rule), self.scales(x)
        return residual / scale, (jacobian - residual[:, None] * gradient) / scale[:, None]

    def finer_residual(self, x: Reals, rule: Any) -> Reals:
        """With more modes and twice the nodes, plus rounding, in size."""
        Z, frequency = self.unpack(x)
        gap = self.response.finer_order_parameters(self.K * Z, frequency, rule) - Z
        return abs(np.append(gap.real, gap.imag)[: self.size]) + 4e-15 * self.scales(x)[0]

    def error(self, x: Reals) -> float:
        """The size of the correction that a finer discretisation could make."""
        rule = self.rule(x)
        inverse = np.linalg.pinv(self.deflated(x, rule)[1], rtol=1e-30)
        return float((abs(inverse) @ (self.finer_residual(x, rule) / self.scales(x)[0])).max())

    def newton(self, start: Reals, known: Callable[[Reals], bool] = lambda x: False) -> Reals | None:
        """A root, or None if the iteration strays, stalls, or comes to a root that is `known`."""
        x, rule, last, strikes, rough = start.copy(), None, np.inf, 0, True
        for _ in range(60):
            if last > 1e-5 or rough:
                rough = last > 0.02
                rule = self.rule(x, 1e-6 if rough else QUADRATURE_TOLERANCE)
            residual, jacobian = self.deflated(x, rule)
            try:
                step = -np.linalg.solve(jacobian, residual)
            except np.linalg.LinAlgError:
                return None
            size = float(max(abs(step[0] / x[0]), np.linalg.norm(step) / np.linalg.norm(x[: self.K.size])))
            if not np.isfinite(size):
                return None
            if last < 0.02 and (size < 1e-10 or (abs(residual).max() < 1e-13 and size > last / 4)):
                return x + step if size < 1e-10 else x
            strikes += size > last or step[0] < -x[0] / 2
            step /= max(1, abs(step).max() / 0.3)
            if self.model.noise:  # near a state of higher symmetry the equations are linear in the square of x[0]
                lead = x[0] * np.sqrt(max(1 + 2 * step[0] / x[0], 1 / 25))
            else:
                step /= max(1, -1.25 * step[0] / x[0])
                lead = x[0] + step[0]
            x, last = x + step, size
            x[0], x[1 : 2 * self.K.size - 1] = min(lead, 1), np.clip(x[1 : 2 * self.K.size - 1], -1, 1)
            if strikes > 6 or x[0] < _SMALLEST or (size < 0.1 and known(x)):
                return None
        return None
