"""Finding every stationary or rigidly rotating state of a model, with no guess."""

import math
from collections.abc import Iterator

import numpy as np
from scipy import optimize

from fp_dedalus.arrays import Reals
from fp_dedalus.model.model import Model
from fp_dedalus.steady.cells import promising
from fp_dedalus.steady.equation import Equation, Solution, Symmetry, has_mirror_symmetry, response_of

_FRUITLESS_STARTS = 16  # in a row, for each unknown, before the random starts end


def incoherence(model: Model) -> Solution:
    return Solution(np.zeros(model.harmonics, dtype=complex), 0.0, None)


def symmetries(model: Model) -> list[Symmetry]:
    """The classes that can hold states, the most symmetric first."""
    found, mirror = [], has_mirror_symmetry(model)
    for clusters in range(model.harmonics, 0, -1):
        K = model.K[clusters - 1 :: clusters]
        if math.gcd(*(np.flatnonzero(K) + 1)) != 1:
            continue
        found += [Symmetry(clusters, True)] if mirror else []
        if model.noise and not (mirror and model.g.symmetric_unimodal and _attractive_pair(K)):
            found.append(Symmetry(clusters, False))
    return found


def _attractive_pair(K: Reals) -> bool:
    return not K[2:].any() and (not K[1:].any() or bool(np.all(K.real >= 0)))


def all_solutions(model: Model) -> tuple[list[Solution], list[str]]:
    """Ordered by R1, R2, ...; and any doubt that the list is complete."""
    solutions, doubts = [incoherence(model)], []
    response_of(model)  # refuses a noise-free model that it cannot solve
    for symmetry in symmetries(model):
        search = _Search(Equation.of(model, symmetry), solutions)
        for effort in (1, 2, 4):
            search.run(effort)
            if search.indices_add_up():
                break
        else:
            doubts.append(
                f"a state with {symmetry.clusters} cluster(s) may be missing: the indices of those found do not add "
                f"up, and Newton's method failed from {search.failed_start()}"
            )
        solutions += search.solutions()
    return sorted(solutions, key=lambda s: (*np.round(abs(s.Z), 9), s.frequency, *s.Z.imag)), doubts


class _Search:
    def __init__(self, equation: Equation, parents: list[Solution]) -> None:
        self.equation = equation
        n = equation.symmetry.clusters
        #: The states of higher symmetry, in the harmonics of this class.
        self.parents = [p for p in parents if p.symmetry is None or p.symmetry.clusters % n == 0]
        self.roots: list[tuple[Reals, float]] = []
        self.failed: Reals | None = None
        # Below this size the equations are close to their lowest-order expansion.
        self.floor = min(0.05, 0.3 * equation.response.noise / equation.rate) or 2e-3

    def solutions(self) -> list[Solution]:
        return [self.equation.solution(x, error) for x, error in self.roots]

    def failed_start(self) -> str:
        return "no start" if self.failed is None else f"Z = {np.round(self.equation.unpack(self.failed)[0], 3)}"

    def run(self, effort: int) -> None:
        equation = self.equation
        for start in self._grid_starts(effort) if equation.size <= 2 else ():
            self.add(start)
        for start in self._starts_beside_parents():
            self.add(start)
        if equation.size > 2:
            rng, fruitless = np.random.default_rng(effort), 0
            while fruitless < effort * _FRUITLESS_STARTS * equation.size:
                fruitless = 0 if self.add(self._random_start(rng)) else fruitless + 1

    def _is_known(self, x: Reals, error: float = 0.0) -> bool:
        return any(abs(x - root).max() < 1e-7 * root[0] + 5 * (error + own) for root, own in self.roots)

    def add(self, start: Reals) -> bool:
        equation = self.equation
        x = equation.newton(start, self._is_known)
        if x is None:
            self.failed = start
            return False
        if self._is_known(x) or equation.amplitude(x) < 1e-9:
            return False
        if not equation.model.noise and x.size > 1 and equation.K[1].real * x[1] < 0:
            return False
        error = equation.error(x)
        if self._is_known(x, error) or error > equation.amplitude(x) / 20:  # not told apart from its parent
            return False
        self.roots.append((x, error))
        if not equation.symmetry.mirror and equation.mirror_model:
            self.add(np.where(np.arange(x.size) < equation.K.size, x, -x))
        if (partner := self._across_the_fold(x)) is not None:
            self.add(partner)
        return True

    def _across_the_fold(self, x: Reals) -> Reals | None:
        """Along its softest direction the equation is a parabola. Just inside a fold, its other zero is a root."""
        rule = self.equation.rule(x)
        left, values, right = np.linalg.svd(self.equation.deflated(x, rule)[1])
        step = 1e-4 * x[0]
        slope = left[:, -1] @ self.equation.deflated(x + step * right[-1], rule)[1] @ right[-1]
        if abs(slope - values[-1]) * 0.5 * x[0] <= 2 * values[-1] * step:
            return None
        return x - 2 * values[-1] * step / (slope - values[-1]) * right[-1]

    def _frequency_range(self) -> tuple[float, float]:
        g = self.equation.model.g
        low, high = (g.quantiles(np.array([0.01, 0.99])) - g.mean).clip(-6 * g.width, 6 * g.width)
        # A lag λ can put the frequency at a distance noise · tan λ, and it is stable only within the coupling.
        return low / self.equation.rate - 1.05, high / self.equation.rate + 1.05

    def _grid_starts(self, effort: int) -> Iterator[Reals]:
        """The cells of a grid over all possible Z in which every equation comes near zero."""
        equation = self.equation
        knee = 0.16
        doublings = math.ceil(effort * math.log2(knee / self.floor))
        first = np.append(np.geomspace(self.floor, knee, doublings, endpoint=False), np.linspace(knee, 1, 9 * effort))
        if equation.size == 1:
            second = np.zeros(1)
        elif equation.symmetry.mirror:
            second = np.concatenate([-first[::-1] if equation.model.noise else [], [0], first])
        else:
            low, high = self._frequency_range()
            detail = max(equation.response.noise, equation.model.g.smoothness) / equation.rate
            second = np.linspace(low, high, effort * int(np.clip(2 * (high - low) / detail, 24, 400)))
        points = np.stack(np.meshgrid(first, second, indexing="ij"), axis=-1)[..., : equation.size]
        values = np.full(points.shape, np.nan)
        for index in np.ndindex(points.shape[:2]):
            x = points[index]
            if equation.symmetry.mirror and x.size == 2 and x[1] < 2 * max(0, x[0] - 0.22) ** 2 - 1.22:
                continue  # no density has such moments
            values[index] = equation.rough_residual(x) / equation.scales(x)[0]
        yield from promising(points, values)

    def _starts_beside_parents(self) -> Iterator[Reals]:
        """Just past a bifurcation a state is closer to its parent than the grid resolves."""
        equation = self.equation
        n, M = equation.symmetry.clusters, equation.K.size
        if not equation.model.noise and M > 1:
            yield from self._noise_free_starts()
        for parent in self.parents:
            Z = parent.Z[n - 1 :: n]
            if Z[0]:
                continue
            frequencies = [parent.frequency]
            if parent.symmetry is None:
                shares = np.array([0.5] if equation.symmetry.mirror else [0.1, 0.3, 0.5, 0.7, 0.9])
                frequencies = list(np.unique(equation.model.g.quantiles(shares)))
            turns = 1 if parent.symmetry is None or not equation.model.noise else 2 if equation.symmetry.mirror else 6
            for frequency in frequencies:
                for turn in range(turns):
                    angle = 2 * np.pi * turn / turns * n / (parent.symmetry.clusters if parent.symmetry else n)
                    turned = Z * np.exp(1j * angle * np.arange(1, M + 1))
                    yield equation.pack(np.append(self.floor, turned[1:]), frequency)

    def _noise_free_starts(self) -> Iterator[Reals]:
        """Without noise Z_2 stays in proportion to Z_1 all the way to zero, so the ratio must be found first."""

        def point(ratio: float) -> Reals:
            return self.floor * np.append([1, ratio], np.zeros(self.equation.size - 2))

        def gap(ratio: float) -> float:
            return float(self.equation.residual(point(ratio), None)[1])

        ratios = np.append(0, np.geomspace(0.05, 50, 12))
        for i in np.flatnonzero(np.diff(np.sign([gap(ratio) for ratio in ratios]))):
            yield point(optimize.brentq(gap, ratios[i], ratios[i + 1], xtol=1e-8))

    def _random_start(self, rng: np.random.Generator) -> Reals:
        """The moments of a few clusters on an incoherent background, turning as such clusters would."""
        equation = self.equation
        m, count = np.arange(1, equation.K.size + 1), rng.integers(1, equation.K.size + 1)
        phases = rng.uniform(0, 2 * np.pi, count)
        Z = rng.dirichlet(np.ones(count)) @ np.exp(1j * np.outer(phases, m) - (m * rng.uniform(0.1, 1)) ** 2 / 2)
        Z = Z * (rng.uniform(0.3, 1) if rng.random() < 0.6 else (self.floor / 2) ** rng.random())
        if equation.symmetry.mirror:
            Z = Z.real + 0j
        g = equation.model.g
        own = g.mean if rng.random() < 0.3 else g.quantiles(rng.uniform(0.02, 0.98, 1))[0]
        pull = equation.K.imag @ abs(Z) ** 2
        return equation.pack(Z, own + (pull if rng.random() < 0.6 else rng.uniform(-0.6, 0.6) * equation.rate))

    def indices_add_up(self) -> bool:
        """Brouwer's rule: over all the real fixed points of the response, the signs of det(I − J) add up to one."""
        equation = self.equation
        if not equation.symmetry.mirror or not equation.model.noise:
            return True
        n, total = equation.symmetry.clusters, 0
        for solution in (*self.parents, *self.solutions()):
            if solution.symmetry and not solution.symmetry.mirror:
                continue
            x = solution.Z[n - 1 :: n].real
            images = [x]
            if solution.symmetry:  # half a period further on, it is real again
                images.append(x * (-1.0) ** (np.arange(1, x.size + 1) * n // solution.symmetry.clusters))
            for image in images:
                H, mean = equation.K * image, equation.model.g.mean
                slopes = equation.response.susceptibility(H, mean, np.zeros(1, complex), 1e-9 / equation.rate)[0]
                matrix = np.eye(x.size) - slopes[: x.size, : x.size].real * equation.K.real
                if np.linalg.svd(matrix, compute_uv=False)[-1] < 1e-7:
                    return True  # at a bifurcation the rule says nothing
                total += int(np.sign(np.linalg.det(matrix)))
        return total == 1
