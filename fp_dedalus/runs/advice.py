"""What to tell the user when a run falls short: what it reached, and what to change."""

import math

from fp_dedalus.arrays import Reals
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.runs.plan import Plan

_NO_NOISE = (
    ". Without noise a density sharpens for ever. A velocity with only the first harmonic of φ is spared that, for "
    "Gaussian or Lorentzian frequencies; ensemble is too"
)


def _remedy(plan: Plan, grid: Discretisation, axis: str | None) -> str:
    if axis == "start":
        return "The start comes from a run that is not that exact: repeat that with a lower tolerance or more nodes"
    if axis is None:
        return "The run stopped before it could be refined: resume it"
    if axis == "nodes" and plan.suddenness(grid) > 1 and not plan.is_fixed(axis):
        return "The drift changes too suddenly for a Lorentzian's tails: change it more slowly, or take lighter tails"
    change, now = {
        "modes": ("Raise", f"{grid.modes}"),
        "nodes": ("Raise", f"{max(grid.counts)}"),
        "dt": ("Lower", f"{grid.dt:.3g}"),
    }[axis]
    remedy = f"{change} resolution.{axis} (now {now})"
    if plan.is_fixed(axis):
        return f"{remedy}, or leave it out"
    if axis == "nodes" and not plan.is_fixed("modes"):
        remedy += f" and resolution.modes (now {grid.modes})"
    others = "or shorten the run" if plan.stays_smooth else "shorten the run, or add noise"
    return f"{remedy}, raise the tolerance, {others}"


def shortfalls(
    plan: Plan, grid: Discretisation, t: Reals, errors: Reals, blind_time: float, axis: str | None
) -> tuple[str, ...]:
    found, missed, early = [], errors > plan.tolerance, t < blind_time
    if blind_time == math.inf and missed.any():
        return (
            f"the error is about {errors.max():.0e}, since {max(grid.counts)} nodes are too few for a Lorentzian's "
            "tails",
        )
    if (missed & early).any():
        found.append(
            f"the Lorentzian's tails leave an error of about {errors[early].max():.0e} until t = {blind_time:.2g}, "
            f"not {plan.tolerance:g}. Use the later times, or a distribution with lighter tails"
        )
    if (late := missed & ~early).any():
        found.append(
            f"the tolerance {plan.tolerance:g} is missed from t = {t[late][0]:.4g} on, and the error reaches about "
            f"{errors[late].max():.1e}. {_remedy(plan, grid, axis)}"
        )
    if (timeline := plan.system.field.timeline) and (rounding := timeline.rounding(t[-1])) > plan.tolerance:
        found.append(
            f"the drift gets so large that the rounding of t may leave an error of {rounding:.0e}, not "
            f"{plan.tolerance:g}. Make its pulses lower and longer, or raise the tolerance"
        )
    return tuple(found)


def unresolved(plan: Plan, grid: Discretisation, t: Reals, errors: Reals, axis: str) -> str:
    held = t[errors <= plan.tolerance].max(initial=0)
    count = grid.modes if axis == "modes" else max(grid.counts)
    return (
        f"{count} {axis} no longer resolve the density at t = {t[-1]:.4g}; the tolerance held up to "
        f"t = {held:.4g}. {_remedy(plan, grid, axis)}{'' if plan.stays_smooth else _NO_NOISE}"
    )


def blow_up(plan: Plan, grid: Discretisation, t: float, axis: str | None) -> str:
    culprit = "modes" if axis == "modes" else "dt"
    return f"the solution blows up after t = {t:.4g}. {_remedy(plan, grid, culprit)}"


def unsettled(plan: Plan, t: float) -> str:
    return (
        f"the run has not settled to {plan.tolerance:g} by t = {t:g}. Raise t_end or the tolerance; right at a "
        "bifurcation it never does"
    )
