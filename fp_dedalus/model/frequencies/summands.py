"""What defines a distribution, in the form in which its symmetry is decided: g(ω) = Σ_k share_k g_k(ω).

Each summand g_k is a sum of equal peaks, or a piecewise polynomial.
"""

from collections.abc import Callable
from dataclasses import dataclass

from fp_dedalus.arrays import Reals


@dataclass(frozen=True)
class Peaks:
    """Σ_j masses_j p(ω − centres_j), for a symmetric peak p of one `kind` and `width`. Width 0 makes point masses."""

    kind: str
    width: float
    centres: Reals
    masses: Reals
    #: The distance from the centre of p to its steepest point. Two peaks this near their middle merge into one.
    inflection: float = 0.0


@dataclass(frozen=True)
class Summand:
    """One g_k, of total one."""

    share: float
    #: None for point masses.
    density: Callable[[Reals], Reals] | None = None
    #: If g_k is defined as a sum of peaks.
    peaks: Peaks | None = None
    #: If `density` is a polynomial between these frequencies, and zero outside them. Without peaks it is at most cubic.
    knots: Reals | None = None
