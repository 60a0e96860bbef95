"""What a run's start means for its nodes: whether they lie on a contour, and how to get off one."""

import warnings
from collections.abc import Callable
from dataclasses import replace

from fp_dedalus.discretisation.axis import has_heavy_tails
from fp_dedalus.errors import AccuracyWarning, InputError
from fp_dedalus.model.continued import Continued
from fp_dedalus.model.described import Table
from fp_dedalus.model.frequencies.contour import contour_rule
from fp_dedalus.model.initial import FORMULAS, DensityFunction, Initial, Separately, joined
from fp_dedalus.model.system import System
from fp_dedalus.runs.plan import Plan

_CHEAP_NODES = 300  # so many real nodes cost little more than a contour, and also give the density


def initial_from_stored(table: Table) -> Initial:
    """The inverse of `Initial.to_table`."""
    keys = dict(table)
    kind = keys.pop("kind")
    if kind == Separately.kind:
        return Separately(tuple(map(initial_from_stored, keys["parts"])))
    kinds = FORMULAS | {each.kind: each for each in (DensityFunction, Continued)}
    if kind in kinds:
        return kinds[kind](**keys)
    from fp_dedalus.states.density import NearState  # slow to import

    return {NearState.kind: NearState}[kind](**keys)


def fits_contour(system: System, initial: Initial, p: int) -> bool:
    """Whether population p of the model has a contour, and its start has moments there."""
    start = initial.of_population(p)
    if not (system.analytic[p] and start.analytic):
        return False
    return not isinstance(start, Continued) or start.fits(contour_rule(system.g[p]).nodes)


def can_lift(plan: Plan, p: int) -> bool:
    """Whether the number of nodes that was asked for allows it too."""
    if not fits_contour(plan.system, plan.initial, p):
        return False
    return plan.requested.nodes in (None, contour_rule(plan.system.g[p]).nodes.size)


def gains_from_lifting(plan: Plan, p: int) -> bool:
    system, start = plan.system, plan.initial.of_population(p)
    if not system.noise[p] or has_heavy_tails(system.g[p]) or (isinstance(start, Continued) and start.lifted):
        return True
    if plan.snapshot_interval is not None:  # the density is wanted
        return False
    alone = replace(plan, lifted=tuple(other != p for other in range(system.populations)))
    return alone.first_grid.counts[p] > _CHEAP_NODES or plan.requested.nodes is not None


def with_best_nodes(plan: Plan) -> Plan:
    lifted = tuple(can_lift(plan, p) and gains_from_lifting(plan, p) for p in range(plan.system.populations))
    return replace(plan, lifted=lifted)


def with_real_density(initial: Initial, needed: list[bool], repeat: Callable[[Table], Initial]) -> Initial:
    """The same start, with its density at real ω for the populations that need it.

    The end of a run on a contour has none to speak of. `repeat` then does that run again, on real nodes.
    """
    parts = [initial.of_population(p) for p in range(len(needed))]
    lacking = [p for p, part in enumerate(parts) if needed[p] and isinstance(part, Continued) and part.lifted]
    if not lacking:
        return initial
    repeated: dict[int, Initial] = {}
    for p in lacking:
        part = parts[p]
        assert isinstance(part, Continued)
        if part.origin is None:
            raise InputError(
                "the run to start from holds its density at complex frequencies, which serves only a model with the "
                "same kind of frequencies and one harmonic of φ. Repeat it with resolution.nodes given"
            )
        if id(part.origin["run"]) not in repeated:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", AccuracyWarning)  # its error reaches the new run through its coarse run
                repeated[id(part.origin["run"])] = repeat(part.origin["run"])
        parts[p] = repeated[id(part.origin["run"])].of_population(part.origin["population"])
    return joined(parts)
