"""`bifurcation_diagram`: the curves of bifurcations of any model in the plane of two parameters, and its regions."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Reals
from fp_dedalus.branches.family import Axis, Family, away_from_no_noise
from fp_dedalus.branches.findings import Findings, Task, each_once
from fp_dedalus.errors import InputError
from fp_dedalus.model.described import Table
from fp_dedalus.model.model import Model
from fp_dedalus.model.parameters import check_ranges
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.studies import tasks
from fp_dedalus.studies.bifurcation_results import BifurcationCurve, BifurcationDiagram, Region, SpecialPoint
from fp_dedalus.studies.hooks import Checkpointer, Progress, as_checkpointer
from fp_dedalus.studies.result import warn_and_return


def bifurcation_diagram(
    model: Model,
    vary: Mapping[str, tuple[float, float]],
    *,
    tolerance: float = 1e-8,
    checkpoint: Checkpointer | None = None,
    progress: Progress | None = None,
    comm: Any = None,
) -> BifurcationDiagram:
    """Trace the curves of folds, Hopf points and branch points in the plane of two parameters.

    The curves start from the bifurcations on eight straight cuts through the window, and from Takens–Bogdanov
    points. The regions between them are told apart by their stable states. An audit then finds the states afresh at
    several places in each region, and on both sides of each curve. Where they differ within a region, it looks for
    the curve between them, and warns if it finds none.

    Parameters
    ----------
    model : Model
        Its drift must not depend on t.
    vary : dict
        For two keys of `model.parameters`, the range (low, high).
    tolerance : float, optional
        On the points of the curves, as a share of the window.
    checkpoint : Checkpoint, optional
        Keeps the finished cuts and curves in a file, and can resume.
    progress : callable, optional
        Called on rank 0 with (tasks done, tasks known so far, note).
    comm : MPI communicator, optional
        The ranks that share the cuts, the curves and the regions. All by default.

    Returns
    -------
    BifurcationDiagram

    Raises
    ------
    InputError
        If `vary` cannot be used, or the stability of the model's states is unknown.

    Warns
    -----
    AccuracyWarning
        If a curve stalls, which keeps what it has, or misses the tolerance.

    Examples
    --------
    >>> model = fp.Model.from_drift("(K1 + K2*R1^2)*R1*sin(Theta1 - phi)", noise=0, frequencies=fp.Lorentzian(1),
    ...                             parameters={"K1": 1, "K2": 5})
    >>> diagram = fp.bifurcation_diagram(model, {"K1": (0.5, 3), "K2": (1, 6)})
    >>> diagram.special
    (tricritical at (2, 2),)
    >>> diagram.region(1.8, 5.5).stable
    ('incoherent', 'synchronous')
    """
    checks.instance("vary", vary, Mapping)
    ranges = {name: checks.numbers(name, ends) for name, ends in vary.items()}
    for name, ends in ranges.items():
        if ends.size != 2:
            raise checks.refusal(name, vary[name], "a range (low, high)")
    own_axes = [Axis.checked(model, name, *ends) for name, ends in ranges.items()]
    if len(own_axes) != 2 or own_axes[0].name == own_axes[1].name:
        raise InputError(f"a diagram varies two different parameters, not {', '.join(vary) or 'none'}")
    check_ranges(model, {axis.name: (axis.low, axis.high) for axis in own_axes})
    family, warnings = away_from_no_noise(Family(model, own_axes))
    if not family.structure.smooth:
        raise InputError("a diagram needs the stability of states, which is unknown for this model without noise")
    settings: dict[str, Any] = {
        "model": model,
        "names": tuple(axis.name for axis in family.axes),
        "window": np.array([axis[1:] for axis in family.axes]),
        "tolerance": Resolution(tolerance=tolerance).tolerance,
    }
    checkpointer = as_checkpointer(checkpoint)
    comm = parallel.communicator(comm)

    def do(wanted: dict[str, Task]) -> list[Findings]:
        """Share out the tasks that are not done yet, and give every rank the findings of all."""

        def assemble(work: Table) -> BifurcationDiagram:
            so_far = Findings.joined(map(Findings.restored, work.values()))
            return _assembled(family, settings, so_far, [*warnings, "the diagram is unfinished"], dict(work))

        if wanted.keys() - done.keys():
            keys = list(done | wanted)
            unfinished = tasks.complete(keys, done, lambda key: wanted[key](), assemble, checkpointer, progress, comm)
            done.update(unfinished._work or {})
        return [Findings.restored(done[key]) for key in wanted]

    with checkpointer.job(comm):
        earlier = checkpointer.earlier(BifurcationDiagram, **settings)
        if earlier and earlier._work is None:
            return warn_and_return(earlier, comm)
        done: Table = dict(earlier._work or {}) if earlier else {}

        from fp_dedalus.branches.chart import chart  # reading a diagram need not load Shapely

        findings, areas, checked = chart(family, do)
        regions = tuple(
            Region(stable=each.stable, outline=_values(settings, each.outline), inside=_values(settings, each.inside))
            for each in areas
        )
        result = replace(_assembled(family, settings, findings, warnings, None), regions=regions, checked=(checked,))
        return warn_and_return(checkpointer.finish(result), comm)


def _values(settings: dict[str, Any], u: Reals) -> Reals:
    """The two parameters, from their scaled values."""
    low, high = settings["window"].T
    return low * (1 - u) + high * u


def _assembled(
    family: Family, settings: dict[str, Any], found: Findings, warnings: list[str], work: Table | None
) -> BifurcationDiagram:
    """Without regions."""
    shown = family.base._as_shown
    curves = tuple(
        BifurcationCurve(
            type=each.type, kind=each.kind, points=_values(settings, each.u), R=shown(each.R), error=each.error
        )
        for each in found.curves
    )
    points = tuple(
        SpecialPoint(type=each.type, at=_values(settings, each.u), R=shown(each.R), error=each.error)
        for each in each_once(found.special)
    )
    warnings = list(dict.fromkeys([*warnings, *found.warnings]))
    worst = max([0.0, *(curve.error for curve in curves), *(point.error for point in points)])
    if worst > settings["tolerance"]:
        warnings.append(f"some points have errors up to {worst:.0e} of the window, not {settings['tolerance']:g}")
    return BifurcationDiagram(
        **settings, curves=curves, special=points, regions=(), _work=work, warnings=tuple(warnings)
    )
