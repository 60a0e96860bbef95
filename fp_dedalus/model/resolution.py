"""What a user may say about accuracy."""

from dataclasses import dataclass

from fp_dedalus import checks
from fp_dedalus.model.described import Described


@dataclass(frozen=True, eq=False, kw_only=True)
class Resolution(Described):
    """An absolute `tolerance` on the order parameters. What is left at None is chosen to meet it.

    `modes` is the highest wavenumber kept, `nodes` the number of points on the ω axis, and `dt` the time step.
    """

    tolerance: float = 1e-8
    modes: int | None = None
    nodes: int | None = None
    dt: float | None = None

    def __post_init__(self) -> None:
        self._set(
            tolerance=checks.number("tolerance", self.tolerance, 1e-13, 0.1),
            modes=None if self.modes is None else checks.integer("modes", self.modes, 1),
            nodes=None if self.nodes is None else checks.integer("nodes", self.nodes, 1),
            dt=None if self.dt is None else checks.positive("dt", self.dt),
        )
