"""The boundaries in the (q, T) plane of the bi-harmonic model, from its parametric form.

With the response Z(h) to a real field h = (h_1, h_2), and its Jacobian χ:

    incoherence turns unstable    where q χ_11(0) = T, or (1 − q) χ_22(0) = T. The two lines meet at the `crossing`
    two clusters turn unstable    where q χ_11(0, h_2) = T
    the fold line                 is where det(I − χ · diag(h/Z)) = 0. It runs from p1, on the first line, to p2
"""

import math
from collections.abc import Callable

import numpy as np
from scipy import interpolate, optimize

from fp_dedalus.arrays import Complexes, Flags, Integers, Reals
from fp_dedalus.biharmonic.parametric import Z_TOLERANCE, q_and_T
from fp_dedalus.errors import ComputationError
from fp_dedalus.model.model import Model
from fp_dedalus.response import quadrature
from fp_dedalus.response.population import Response

#: The stable states of each region.
REGIONS = {
    "A": ("incoherent",),
    "B": ("synchronous",),
    "C": ("two-cluster",),
    "D": ("incoherent", "synchronous"),
    "E": ("two-cluster", "synchronous"),
}
_STRONGEST_FIELD = 60.0  # T is about 1/60 there
_FIELD_FACTOR = 1.7  # between two fields at which the sign of a test is read
_WEAKEST_FIELD = 0.05  # times s: where the search for p2 starts
_BELOW_THE_FOLD = 0.3  # the share of the fold's estimated field at which the search for it starts
_ROUNDING = 1e-15  # below which no quadrature can go
_FOLD_STEPS = 8  # the first steps along the fold line
_CLUSTER_STEPS = (4, 6)  # and along the cluster line, before and after p2
_GAIN_OF_HALVING = 16  # in accuracy. A quintic spline gains 64, so this has a margin
_MOST_LEVELS = 12  # of halving the steps along a line
#: In each step of a line, when it is drawn or bounds a region.
CHORDS = 100

#: Like `map`, but it may share the work among the ranks.
Mapper = Callable[..., list[Reals]]


class Plane:
    """For a model at T = 1. Every point is a pair (q, T)."""

    def __init__(self, unit: Model) -> None:
        self.s = unit.noise
        self.response = Response(unit.g, unit.noise)
        #: Z_m/h_m at incoherence.
        self.chi = unit.g.laplace(self.s * np.array([1, 2], dtype=complex)).real / 2
        self.crossing = q_and_T(*1 / self.chi)
        # At p1, T is flat along the branch that leaves incoherence. That fixes h_2 = curvature · h_1².
        a, b, c = self._expansion()
        self._curvature = -a / b
        self.p1 = q_and_T(1 / self.chi[0], 1 / (self.chi[1] + c / self._curvature))
        self._p2_field = self._first_zero(self._fold_test_on_clusters, _WEAKEST_FIELD * self.s)
        self._p2_parameter = math.asinh(self._p2_field / self.s)
        self.p2 = self.cluster_line(self._p2_parameter)

    def _expansion(self) -> Reals:
        """a, b and c in Z_1 = χ_1 h_1 + a h_1³ + b h_1 h_2 and Z_2 = χ_2 h_2 + c h_1²."""

        def integrand(rule: quadrature.Panels, panels: Integers, integrals: Integers) -> tuple[Complexes, Flags]:
            first, second = (self.s / (2 * (m * self.s - 1j * rule.nodes)) for m in (1, 2))  # times s, to be of order 1
            terms = np.array([-first * second * first, first * (first.conj() - second), second * first])
            return (terms * rule.weights).sum(axis=-1).T[panels], np.zeros(len(rule.nodes), dtype=bool)

        (integrals,), _ = quadrature.integrate(self.response.g, self.response.first_rule(0.0), integrand, 1e-14)
        return integrals.real / self.s ** np.array([3, 2, 2])

    def _linearised(self, h1: float, h2: float) -> tuple[Reals, Reals]:
        h = np.array([h1, h2], dtype=complex)
        rule = self.response.rule(h, 0.0, max(Z_TOLERANCE * min(1, h1), _ROUNDING)).halved(self.response.g)
        Z, slopes = self.response.with_slopes(h, 0.0, rule)
        return Z.real, slopes[:2, :2]

    def _fold_test(self, h1: float, h2: float) -> float:
        """The determinant, scaled to stay finite as h_1 goes to zero."""
        Z, slopes = self._linearised(h1, h2)
        return float(np.linalg.det(np.eye(2) - slopes * np.array([h1, h2]) / Z)) * (1 + (self.s / h1) ** 2)

    def _fold_test_on_clusters(self, h2: float) -> float:
        """Its limit at h_1 = 0, by extrapolation in h_1² from three fields that are weak beside s and √(h_2 s)."""
        h1 = min(0.1 * self.s, 0.5 * math.sqrt(h2 * self.s)) * np.array([1, 0.5, 0.25])
        return float(np.polynomial.polynomial.polyfit(h1**2, [self._fold_test(each, h2) for each in h1], 2)[0])

    def _first_zero(self, test: Callable[[float], float], field: float) -> float:
        before = test(field)
        while field < _STRONGEST_FIELD:
            stronger = _FIELD_FACTOR * field
            after = test(stronger)
            if before * after <= 0:
                return optimize.brentq(test, field, stronger, xtol=1e-12 * field, rtol=1e-11)
            field, before = stronger, after
        raise ComputationError("the fold line was not found. Use scan for this distribution")

    def fold_line(self, alpha: float) -> Reals:
        """At the angle α of the field: from p1 at 0 to p2 at π/2."""
        if not 0 < alpha < np.pi / 2:
            return self.p2 if alpha else self.p1
        direction = np.array([math.cos(alpha), math.sin(alpha)])
        weak = _BELOW_THE_FOLD * min(alpha / self._curvature, self.s, self._p2_field)
        h = self._first_zero(lambda R: self._fold_test(*R * direction), weak) * direction
        return q_and_T(*h / self._linearised(*h)[0])

    def cluster_line(self, parameter: float) -> Reals:
        """Where two clusters lose their stability, in the field h_2 = s·sinh(parameter). It starts at the crossing."""
        if not parameter:
            return self.crossing
        h2 = self.s * math.sinh(parameter)
        h = np.array([h2], dtype=complex)
        in_double_angle = Response(self.response.g, 2 * self.s)
        Z2 = in_double_angle.order_parameters(h, 0.0, in_double_angle.rule(h, 0.0, Z_TOLERANCE * min(1, h2)))[0].real
        chi = self.response.susceptibility(np.append(0, h), 0.0, np.zeros(1, dtype=complex), 1e-10 / self.s)
        return q_and_T(1 / chi[0, 0, 0].real, h2 / Z2)

    def traced_fold_line(self, tolerance: float, mapper: Mapper) -> tuple[Reals, Reals, float]:
        return _traced(self.fold_line, np.linspace(0, np.pi / 2, _FOLD_STEPS + 1), tolerance, mapper)

    def traced_cluster_line(self, tolerance: float, mapper: Mapper) -> tuple[Reals, Reals, float]:
        """From the crossing toward the origin. One of its points is p2."""
        end = math.asinh(max(_STRONGEST_FIELD, 4 * self._p2_field) / self.s)
        before = np.linspace(0, self._p2_parameter, _CLUSTER_STEPS[0], endpoint=False)
        after = np.linspace(self._p2_parameter, end, _CLUSTER_STEPS[1] + 1)
        return _traced(self.cluster_line, np.append(before, after), tolerance, mapper)


def _traced(
    line: Callable[[float], Reals], first: Reals, tolerance: float, mapper: Mapper
) -> tuple[Reals, Reals, float]:
    """Parameters and points, dense enough that a spline through them meets the tolerance; and its error."""
    t = first
    points = np.array(mapper(line, list(first)))
    rough = np.ones(t.size - 1, dtype=bool)
    error = 0.0
    for _ in range(_MOST_LEVELS):
        at = np.flatnonzero(rough)
        middles = (t[at] + t[at + 1]) / 2
        new = np.array(mapper(line, list(middles)))
        gaps = abs(_spline(t, points)(middles) - new).max(axis=1) / _GAIN_OF_HALVING
        t = np.insert(t, at + 1, middles)
        points = np.insert(points, at + 1, new, axis=0)
        rough[at] = gaps > tolerance
        rough = np.insert(rough, at + 1, gaps > tolerance)
        error = max(error, gaps[gaps <= tolerance].max(initial=0))
        if not rough.any():
            return t, points, error
    return t, points, float(gaps.max())


def finely(t: Reals, points: Reals) -> Reals:
    """The spline through a traced line, with `CHORDS` points to each of its steps."""
    places = np.arange(CHORDS * (t.size - 1) + 1) / CHORDS
    return _spline(t, points)(np.interp(places, np.arange(t.size), t))


def _spline(t: Reals, points: Reals) -> interpolate.BSpline:
    return interpolate.make_interp_spline(t, points, k=5)
