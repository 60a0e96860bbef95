"""The dispersion determinant det(I − χ(λ) K), whose zeros are the collective eigenvalues."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.model import Model
from fp_dedalus.steady.equation import coupling_matrix
from fp_dedalus.steady.response import Response

_COUNTING, _LOCATING = 1e-5, 1e-10  # tolerances on the matrix
_LARGEST_TURN = 0.6  # of log det between two samples
_MOST_SAMPLES = 6000
_BATCH = 64


@dataclass(frozen=True)
class Contour:
    """The determinant along the upper half of a vertical line, and the number of its zeros to the right."""

    rates: Complexes
    values: Complexes
    count: int


class Dispersion:
    """For one state, in the frame that turns with it. Incoherence is taken in the frame of the mean frequency."""

    def __init__(self, model: Model, Z: Complexes, frequency: float) -> None:
        self.model, self.Z, self.H = model, Z, model.K * Z
        self.frequency = frequency if Z.any() else model.g.mean
        self.response = Response(model.g, model.noise)
        self.coupling = float(abs(model.K).sum()) or model.noise
        #: No eigenvalue has a larger real part.
        self.rate = float(np.arange(1, model.harmonics + 1) @ abs(model.K)) + model.noise
        #: Slower rates drown in rounding where there are deep wells.
        self.slow = 1e-7 * self.rate

    def matrices(self, rates: Complexes, tolerance: float = _LOCATING) -> Complexes:
        """I − χK on (Re δZ, Im δZ), with the zero of the rotation mode moved far to the left.

        Along the rotation r, (I − χK) r is exactly −λ times the response to Ω. Using that keeps the quadrature error
        from spoiling the cancellation at small λ.
        """
        rates = np.asarray(rates, dtype=complex)
        # Where wells are deep the static response is exact, but a slow one loses digits.
        floor = 3e-15 * self.rate / np.where(rates == 0, np.inf, abs(rates))
        tolerances = np.maximum(tolerance, floor) / self.coupling
        parts = [slice(start, start + _BATCH) for start in range(0, rates.size, _BATCH)]
        chi = np.concatenate(
            [self.response.susceptibility(self.H, self.frequency, rates[p], tolerances[p]) for p in parts]
        )
        matrices = np.eye(chi.shape[1]) - chi[..., :-1] @ coupling_matrix(self.model.K)
        if self.Z.any():
            turn = 1j * np.arange(1, self.Z.size + 1) * self.Z
            r = np.append(turn.real, turn.imag)
            matrices += (-(rates + 4 * self.rate)[:, None] * chi[..., -1] - matrices @ r)[..., None] * (r / (r @ r))
        return matrices

    def _sampled(self, rates: Complexes) -> Complexes:
        matrices = self.matrices(rates, _COUNTING)
        close = np.linalg.svd(matrices, compute_uv=False)[:, -1] < 300 * _COUNTING
        if close.any():
            matrices[close] = self.matrices(rates[close])
        return np.linalg.det(matrices)

    def _first_heights(self) -> Reals:
        g, M = self.model.g, self.model.harmonics
        bulk = g.quantiles(np.array([1e-9, 1 - 1e-9] if g.exact_rule() else [0.01, 0.99]))
        bulk = bulk if g.exact_rule() else bulk.clip(g.mean - 8 * g.width, g.mean + 8 * g.width)
        top = M * float(abs(bulk - self.frequency).max()) + self.rate
        count = int(np.clip(top / max(self.model.noise, g.smoothness / 1.5), 8, 1500))
        return np.concatenate(
            [
                [0],
                top / count * np.array([0.02, 0.2]),
                np.linspace(0, top, count + 1)[1:],
                top * np.array([1.5, 2.5, 5, 12, 100]),
            ]
        )

    def contour(self, line: float) -> Contour:
        """The argument principle along Re λ = `line`, which must lie right of the continuum."""
        heights = self._first_heights()
        values = self._sampled(line + 1j * heights)
        while True:
            with np.errstate(all="ignore"):
                turns = np.log(values[1:] / values[:-1])
            rough = np.flatnonzero(~(abs(turns) < _LARGEST_TURN))
            if not rough.size:
                break
            low, high = heights[rough], heights[rough + 1]
            if heights.size > _MOST_SAMPLES or np.min(high - low) < 1e-13 * self.rate:
                where = line + 1j * low[np.argmin(high - low)]
                raise ComputationError(f"the eigenvalues cannot be counted: one lies too close to {where:.6g}")
            new = np.where(low > high / 4, (low + high) / 2, np.sqrt(np.maximum(low, high / 100) * high))
            heights = np.insert(heights, rough + 1, new)
            values = np.insert(values, rough + 1, self._sampled(line + 1j * new))
        winding = -(turns.imag.sum() - np.angle(values[-1])) / np.pi
        if abs(winding - round(winding)) > 0.05 or winding < -0.5:
            raise ComputationError(f"the eigenvalues cannot be counted: the determinant winds {winding:.2f} times")
        return Contour(line + 1j * heights, values, round(winding))

    @cached_property
    def axis(self) -> Contour:
        return self.contour(self.slow)

    @cached_property
    def slowly_unstable(self) -> int:
        """The eigenvalues in (0, slow): so many times does the matrix turn singular on the way between the two."""
        static, slow = self.matrices(np.array([0, self.slow])).real
        ratios = np.linalg.eigvals(np.linalg.solve(slow, static))
        return int(np.sum((ratios.real < -1e-3) & (abs(ratios.imag) < 0.1 * abs(ratios.real))))

    @property
    def unstable(self) -> int:
        return self.axis.count + self.slowly_unstable

    def zeros(self, contour: Contour) -> Complexes:
        """Those that the contour counted, rightmost first."""
        found: list[complex] = []
        line = contour.rates[0].real
        for guess in self._guesses(contour):
            if len(found) >= contour.count:
                break
            while len(found) < contour.count and (zero := self.zero_near(guess, line, found)) is not None:
                real = abs(zero.imag) < 1e-6 * abs(zero) + 1e-9 * self.rate
                found += [complex(zero.real)] if real else [zero, zero.conjugate()]
                if len(found) < contour.count and not self._twice(zero):
                    break
        if len(found) != contour.count:
            raise ComputationError(
                f"{contour.count} eigenvalues lie right of {line:.3g}, but {len(found)} were located"
            )
        return np.array(sorted(found, key=lambda zero: (-zero.real, -zero.imag)), dtype=complex)

    def _twice(self, zero: complex) -> bool:
        return bool(np.linalg.svd(self.matrices(np.array([zero]), _COUNTING)[0], compute_uv=False)[-2] < 1e-3)

    def _guesses(self, contour: Contour) -> Iterator[complex]:
        """Sign changes on the real axis; Newton steps from the line where it dips; then all over the half plane."""
        if not contour.count:
            return
        line = contour.rates[0].real
        along = line + np.append(0, np.geomspace(abs(line) / 10 if line < 0 else line, self.rate - line, 14))
        real = np.append(contour.values[0], self._sampled(along[1:] + 0j)).real
        for i in np.flatnonzero(real[1:] * real[:-1] < 0)[::-1]:
            yield complex(along[i] + (along[i + 1] - along[i]) * real[i] / (real[i] - real[i + 1]))
        steps = -contour.values[:-1] * np.diff(contour.rates) / (np.diff(contour.values) + 1e-300)
        for i in np.argsort(abs(steps)):
            if steps[i].real > 0 and abs(steps[i]) <= abs(steps[max(i - 1, 0) : i + 2]).min():
                yield complex(contour.rates[i] + steps[i])
        for offset in self.rate * np.array([0.1, 0.3, 0.02, 0.003]):
            yield from (complex(rate + offset) for rate in contour.rates[: -5 : max(1, contour.rates.size // 12)])

    def zero_near(self, guess: complex, line: float, known: list[complex] | None = None) -> complex | None:
        """Muller's method right of `line`, with the `known` zeros divided out."""

        def value(rates: list[complex]) -> list[complex]:
            at = np.array(rates)
            divisors = [(at - zero) / (at - line + self.rate) for zero in known or []]
            return list(np.linalg.det(self.matrices(at)) / np.prod([np.ones(at.size), *divisors], axis=0))

        reach = 0.05 * (guess.real - line)
        points = [guess - reach, guess + reach, guess + reach / 7]
        values = value(points)
        for _ in range(40):
            (a, b, c), (fa, fb, fc) = points[-3:], values[-3:]
            curvature = ((fc - fb) / (c - b) - (fb - fa) / (b - a)) / (c - a)
            slope = (fc - fb) / (c - b) + curvature * (c - b)
            root = np.sqrt(slope**2 - 4 * curvature * fc + 0j)
            step = complex(-2 * fc / (max(slope + root, slope - root, key=abs) or 1e-300))
            if abs(step) < 1e-9 * abs(c - line) + 1e-12 * self.rate:
                return c + step
            if not math.isfinite(abs(step)) or abs(step) > 100 * (self.rate + abs(c)):
                return None
            new = c + step
            if new.real <= line:
                new = complex(line + (c.real - line) / 4, new.imag)
                if new.real - line < 1e-5 * (guess.real - line):
                    return None
            points.append(new)
            values += value([new])
        return None
