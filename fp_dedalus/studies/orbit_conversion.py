"""Between the results of `branch` and the types that its survey of orbits works on.

A result has the parameter's own values, and drops the axis of the populations if none is named. The survey has the
scaled parameter u, and always keeps that axis.
"""

import re
from collections.abc import Sequence

import numpy as np

from fp_dedalus.branches.family import Family
from fp_dedalus.orbits.approach import Guess
from fp_dedalus.orbits.ends import End
from fp_dedalus.orbits.families import TracedFamily
from fp_dedalus.orbits.known import SampledBranch
from fp_dedalus.orbits.survey import GivenOrbit, hopf_seed
from fp_dedalus.orbits.tracing import Member
from fp_dedalus.studies.branch_results import Curve
from fp_dedalus.studies.orbit import Orbit
from fp_dedalus.studies.orbit_family import OrbitFamily


def as_result(traced: TracedFamily, family: Family) -> OrbitFamily:
    (axis,), model = family.axes, family.base
    u, period, angle, R_min, R_max, unstable, errors, special, moments = map(
        np.array, zip(*traced.members, strict=True)
    )
    return OrbitFamily(
        model=model,
        parameter=axis.name,
        values=np.array([axis.value(each) for each in u]),
        period=period,
        R_min=model._as_shown(R_min),
        R_max=model._as_shown(R_max),
        unstable=unstable,
        bifurcation=special,
        errors=errors,
        ends=tuple(end.kind for end in traced.ends),
        end_values=np.array([np.nan if np.isnan(end.u) else axis.value(end.u) for end in traced.ends]),
        end_errors=np.array([end.error * (axis.high - axis.low) for end in traced.ends]),
        _moments=moments,
        _angle=angle,
        _solver={"mesh": traced.grid.to_table(), "seed": traced.seed, "seed_at": traced.seed_at},
        warnings=traced.warnings,
    )


def as_traced(saved: Sequence[OrbitFamily], family: Family) -> list[TracedFamily]:
    """The inverse of `as_result`, for all families of a checkpoint."""
    (axis,), model = family.axes, family.base
    hopf_places: list[float] = []
    found = []
    for each in saved:
        members = tuple(
            Member(
                u=axis.scaled(each.values[i]),
                period=each.period[i],
                angle=each._angle[i],
                R_min=model._by_population(each.R_min[i]),
                R_max=model._by_population(each.R_max[i]),
                unstable=each.unstable[i],
                error=each.errors[i],
                special=each.bifurcation[i],
                moments=each._moments[i],
            )
            for i in range(each.values.size)
        )
        ends = tuple(
            End(kind, axis.scaled(float(value)), error / (axis.high - axis.low))
            for kind, value, error in zip(each.ends, each.end_values, each.end_errors, strict=True)
        )
        seed, seed_at = each._solver["seed"], each._solver["seed_at"]
        # Format 2 numbered the families by their place in a list of bifurcations, which may have grown since.
        if re.fullmatch(r"hopf \d+", seed):
            seed = hopf_seed(ends[0].u, hopf_places)
        found.append(TracedFamily(seed, members, seed_at, ends, each._grid(seed_at), each.warnings))
    return found


def as_given(orbit: Orbit, family: Family) -> GivenOrbit:
    (axis,) = family.axes
    R = family.base._by_population(np.array([orbit.R_min, orbit.R_max]))
    return GivenOrbit(orbit.model.parameters[axis.name], R, Guess(orbit.as_initial(), orbit.period, orbit.frame))


def as_sampled(curve: Curve, family: Family) -> SampledBranch:
    return SampledBranch.of_states(curve.values, family.base._by_population(curve.R), curve.unstable)
