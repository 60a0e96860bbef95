"""`branch`: all branches of states along one parameter."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Complexes
from fp_dedalus.branches import audit, listing
from fp_dedalus.branches.events import Event
from fp_dedalus.branches.family import Axis, Family, away_from_no_noise
from fp_dedalus.branches.survey import Survey
from fp_dedalus.errors import InputError
from fp_dedalus.model.described import difference
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.parallel import sharing
from fp_dedalus.states.symmetry import kind_of
from fp_dedalus.studies.branch_results import Bifurcation, Branches, Curve
from fp_dedalus.studies.hooks import Checkpointer, Progress, as_checkpointer, on_rank_zero
from fp_dedalus.studies.orbit import Orbit
from fp_dedalus.studies.orbit_family import OrbitFamily
from fp_dedalus.studies.result import order_parameters_text, warn_and_return

_UNFINISHED = "the orbits are unfinished"


def branch(
    model: Model,
    parameter: str,
    low: float,
    high: float,
    *,
    orbits: bool | Orbit | Sequence[Orbit] = False,
    tolerance: float = 1e-8,
    checkpoint: Checkpointer | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> Branches:
    """Follow all branches of states along one parameter, with their stability and their bifurcations.

    Branches start at the states at both ends of the range, and at each bifurcation. Stability is counted at every
    point, and eigenvalues near the imaginary axis shorten the steps. An audit then finds states and their stability
    afresh at other places, and mends what differs or warns of it. A closed branch that touches no other is found only
    if it reaches one of the audit's three values.

    Parameters
    ----------
    model : Model
        Its drift must not depend on t.
    parameter : str
        A key of `model.parameters`.
    low, high : float
        Its range.
    orbits : bool, Orbit or sequence of Orbit, optional
        Also follow the families of periodic orbits from each Hopf point, from a run where nothing else is stable, and
        through each orbit that is given. Those must belong to this model, at some value within the range.
    tolerance : float, optional
        Absolute, on the order parameters.
    checkpoint : Checkpoint, optional
        Keeps the orbits so far in a file, and can resume. The states are found again.
    progress : callable, optional
        Called on rank 0 with (stages done, all stages, note).
    comm : MPI communicator, optional
        The ranks that share the searches and the stability, and split the ω axis of large orbits. All by default.

    Returns
    -------
    Branches

    Raises
    ------
    InputError
        If the parameter or its range cannot be used.

    Warns
    -----
    AccuracyWarning
        If a branch stalls, which keeps what it has, or some points miss the tolerance.

    Examples
    --------
    >>> found = fp.branch(fp.Model.biharmonic(q=0.36, T=0.2, s=1), "T", 0.17, 0.25)
    >>> [(point.type, round(point.value, 6)) for point in found.bifurcations]
    [('pitchfork', 0.18), ('fold', 0.199712)]
    """
    family, warnings = away_from_no_noise(Family(model, [Axis.checked(model, parameter, low, high)]))
    (axis,) = family.axes
    tolerance = Resolution(tolerance=tolerance).tolerance
    given = _checked_orbits(orbits, family)
    checkpointer = as_checkpointer(checkpoint)
    comm = parallel.communicator(comm)
    report = on_rank_zero(progress, comm)
    settings: dict[str, Any] = {
        "model": model,
        "parameter": axis.name,
        "low": axis.low,
        "high": axis.high,
        "tolerance": tolerance,
    }
    stage_count = 3 if given is None else 4

    with checkpointer.job(comm):
        earlier = checkpointer.earlier(Branches, **settings)
        if earlier and earlier.orbits and given is None:
            raise InputError("cannot resume: the saved branches have orbits, which are not asked for now")
        survey = Survey(family, partial(sharing.shared_map, comm))
        checked = audit.search_follow_and_audit(survey, lambda stage, note: report(stage, stage_count, note))
        states = _of_states(survey, settings, warnings, checked)
        if given is None:
            return warn_and_return(checkpointer.finish(states), comm)

        if not earlier:
            checkpointer.keep(partial(replace, states, warnings=(*states.warnings, _UNFINISHED)))
        saved = earlier.orbits if earlier else ()
        whole = _with_orbits(states, survey, given, saved, checkpointer, partial(report, 3, stage_count), comm)
        return warn_and_return(checkpointer.finish(whole), comm)


def _with_orbits(
    states: Branches,
    survey: Survey,
    given: list[Orbit],
    saved: Sequence[OrbitFamily],
    checkpointer: Checkpointer,
    report: Callable[[str], None],
    comm: Any,
) -> Branches:
    """The `states` of the `survey`, with all families of orbits. `saved` are those of a checkpoint."""
    from fp_dedalus.orbits.families import TracedFamily  # these start Dedalus
    from fp_dedalus.orbits.survey import OrbitSurvey
    from fp_dedalus.orbits.survey_audit import SurveyAudit
    from fp_dedalus.studies.orbit_conversion import as_given, as_result, as_sampled, as_traced

    family, tolerance = survey.family, states.tolerance
    (axis,) = family.axes

    def unfinished(families: Sequence[TracedFamily]) -> Branches:
        orbits = tuple(as_result(each, family) for each in families)
        return replace(states, orbits=orbits, warnings=(*states.warnings, _UNFINISHED))

    def on_point(families: list[TracedFamily]) -> None:
        members = families[-1].members
        report(f"family {len(families)}: {len(members)} orbits, {axis.name} = {axis.value(members[-1].u):.6g}")
        if sum(len(each.members) for each in families) >= sum(each.values.size for each in saved):
            checkpointer.keep(partial(unfinished, families))

    def describe(Z: Complexes) -> str:
        return order_parameters_text(Z, 4, family.base.populations)

    report("orbits")
    events = listing.all_events(survey)
    found = OrbitSurvey(family, events, tolerance, comm, on_point, as_traced(saved, family))
    found.from_hopf_points()
    for index, each in enumerate(given):
        found.from_orbit(as_given(each, family), index)
    checked = SurveyAudit(found, [as_sampled(each, family) for each in states.curves], describe, report).check()

    orbits = tuple(as_result(each, family) for each in found.with_images())
    notes = [*states.warnings, *found.warnings, *(text for each in found.families for text in each.warnings)]
    if (worst := max((each.errors.max() for each in orbits), default=0)) > tolerance:
        notes.append(f"some orbits have errors up to {worst:.0e}, not {tolerance:g}")
    criticality = {event: listing.criticality(survey, event, found.first_orbit.get(event)) for event in events}
    points = _bifurcations(family, events, criticality)
    return replace(
        states, bifurcations=points, orbits=orbits, checked=(*states.checked, checked), warnings=tuple(notes)
    )


def _checked_orbits(orbits: Any, family: Family) -> list[Orbit] | None:
    """None if no orbits are wanted, and else those that are given."""
    if isinstance(orbits, bool | np.bool_) and not orbits:
        return None
    if not family.structure.smooth:
        raise InputError(
            "orbits need noise, unless the velocity has only the first harmonic of φ "
            "and the frequencies are Gaussian or Lorentzian"
        )
    given = (
        [] if isinstance(orbits, bool | np.bool_) else list(orbits) if isinstance(orbits, list | tuple) else [orbits]
    )
    (axis,) = family.axes
    for each in given:
        if not isinstance(each, Orbit):
            raise checks.refusal(
                "orbits", getattr(each, "stored_as", each), "true or false, an Orbit, or a list of them"
            )
        value = each.model.parameters[each.model.parameter_name(axis.name)]
        checks.number(f"the orbit's {axis.name}", value, axis.low, axis.high)
        there = {axis.name: value}
        if change := difference(each.model.with_parameters(**there), family.base.with_parameters(**there)):
            raise InputError(f"the given orbit belongs to another model: {change}")
    return given


def _of_states(survey: Survey, settings: dict[str, Any], warnings: list[str], checked: str) -> Branches:
    family = survey.family
    (axis,) = family.axes
    curves = tuple(
        Curve(
            kind=kind_of(abs(rows.Z).sum(axis=0)),
            values=np.array([axis.value(u) for u in rows.u]),
            Z=family.base._as_shown(rows.Z),
            frequency=rows.frequency,
            unstable=rows.unstable,
            errors=rows.errors,
        )
        for each in survey.branches
        for rows in listing.rows_of_images(each)
    )
    points = _bifurcations(family, listing.all_events(survey), {})
    warnings = warnings + survey.warnings
    errors = [curve.errors.max() for curve in curves] + [point.error / max(1, abs(point.value)) for point in points]
    if max(errors, default=0) > settings["tolerance"]:
        warnings.append(f"some points have errors up to {max(errors):.0e}, not {settings['tolerance']:g}")
    return Branches(
        **settings,
        curves=curves,
        bifurcations=points,
        orbits=(),
        route=listing.route(survey),
        checked=(checked,),
        warnings=tuple(warnings),
    )


def _bifurcations(family: Family, events: list[Event], criticality: dict[Event, str | None]) -> tuple[Bifurcation, ...]:
    (axis,) = family.axes
    return tuple(
        Bifurcation(
            type=event.type,
            value=axis.value(event.u),
            kind=kind_of(event.solution.Z),
            Z=family.base._as_shown(listing.shown(family, event.solution.Z)),
            Z_from=family.base._as_shown(listing.shown(family, (event.other_end or event.solution).Z)),
            frequency=event.solution.frequency if event.is_coherent else 0.0,
            oscillation=event.oscillation,
            multiplicity=event.multiplicity,
            criticality=criticality.get(event),
            error=event.error * (axis.high - axis.low),
        )
        for event in events
    )
