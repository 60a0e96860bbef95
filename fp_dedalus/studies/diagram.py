"""`phase_diagram`: the (q, T) plane of the bi-harmonic model."""

from functools import cached_property, partial
from typing import Any, ClassVar

import numpy as np

from fp_dedalus import checks, parallel
from fp_dedalus.arrays import Reals
from fp_dedalus.biharmonic.parametric import unit_model
from fp_dedalus.biharmonic.plane import CHORDS, Plane, finely
from fp_dedalus.errors import InputError
from fp_dedalus.model.model import Model
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.parallel import sharing
from fp_dedalus.studies import export
from fp_dedalus.studies.hooks import Progress, on_rank_zero
from fp_dedalus.studies.result import Result, axes, warn_and_return


class Diagram(Result):
    """What `phase_diagram` returns. Points are pairs (q, T), and lines are arrays of them. See also `region`.

    Attributes
    ----------
    first_line, second_line : array (end, coordinate)
        Where the first and the second harmonic of incoherence turn unstable. Both are straight.
    fold_line, cluster_line : array (point, coordinate)
        Where the synchronous states end in a fold, and where the two-cluster state turns unstable.
    fold_parameter, cluster_parameter : array (point)
        What each is a smooth function of, for a spline through it.
    crossing : array (coordinate)
        Of the two lines of incoherence.
    p1, p2 : array (coordinate)
        The ends of the fold line, on the first line and on the cluster line. Between them the transition is hysteretic.
    error : float
        Of a spline through the traced lines.
    model : Model
        That at the crossing, which holds the shape of g.
    s, tolerance
        As they were given.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "diagram"
    s: float
    #: The model at the crossing, which holds the shape of g.
    model: Model
    tolerance: float
    #: Of a spline through the traced lines.
    error: float
    #: Where the first and the second harmonic of incoherence turn unstable: straight, from q = 0 to q = 1.
    first_line: Reals = axes("end", "coordinate")
    second_line: Reals = axes("end", "coordinate")
    #: From p1 to p2.
    fold_line: Reals = axes("fold_parameter", "coordinate")
    fold_parameter: Reals = axes("fold_parameter")
    #: Where the two-cluster state turns unstable: from the crossing, through p2, toward the origin.
    cluster_line: Reals = axes("cluster_parameter", "coordinate")
    cluster_parameter: Reals = axes("cluster_parameter")
    crossing: Reals = axes("coordinate")
    p1: Reals = axes("coordinate")
    p2: Reals = axes("coordinate")

    @cached_property
    def _smooth(self) -> tuple[Reals, Reals, Reals]:
        """The fold line, and the cluster line before and after p2, with chords far shorter than the traced ones."""
        cluster = finely(self.cluster_parameter, self.cluster_line)
        cut = CHORDS * np.argmin(abs(self.cluster_line - self.p2).sum(axis=1))
        return finely(self.fold_parameter, self.fold_line), cluster[: cut + 1], np.vstack([cluster[cut:], [0, 0]])

    def _outlines(self) -> dict[str, Reals]:
        """Polygons around where the two-cluster state and the synchronous state are stable."""
        fold, before, after = self._smooth
        return {
            "two-cluster": np.vstack([self.second_line[0], before, after]),
            "synchronous": np.vstack([[1, 0], self.first_line[1], fold, after]),
        }

    def region(self, q: float, T: float) -> str:
        """The letter of the region that a point is in.

        Parameters
        ----------
        q, T : float
            The point.

        Returns
        -------
        str
            "A" if incoherence is stable, "B" for synchrony, "C" for two clusters, "D" for both A and B, and "E" for
            both B and C.
        """
        from matplotlib.path import Path  # slow to import

        q = min(max(checks.number("q", q, 0, 1), 1e-14), 1 - 1e-14)  # off the polygons' own edges
        T = checks.positive("T", T)
        inside = {kind: Path(outline).contains_point((q, T)) for kind, outline in self._outlines().items()}
        if max(q * self.first_line[1, 1], (1 - q) * self.second_line[0, 1]) <= T:
            return "D" if inside["synchronous"] else "A"
        return "B" if not inside["two-cluster"] else "E" if inside["synchronous"] else "C"

    def _summary(self) -> list[str]:
        return [
            f"Phase diagram for s = {self.s:g}, {self.model.g.kind} frequencies",
            f"incoherence is unstable below T = {self.first_line[1, 1]:.9g} q "
            f"and below T = {self.second_line[0, 1]:.9g} (1 - q)",
            *(
                f"{name}: q = {getattr(self, name)[0]:.7f}, T = {getattr(self, name)[1]:.7f}"
                for name in ("crossing", "p1", "p2")
            ),
            f"fold line of {len(self.fold_line)} points, two-cluster line of {len(self.cluster_line)}",
            f"error {self.error:.0e}",
        ]

    _picture: ClassVar[str] = "diagram.plot_diagram"

    def _json(self) -> export.Json:
        points = export.picked(self, "crossing", "p1", "p2")
        lines = {name: getattr(self, f"{name}_line") for name in ("first", "second", "fold", "cluster")}
        return {"s": self.s, "points": points, "lines": lines, "error": self.error}

    def _columns(self) -> export.Columns:
        curves = export.picked(self, "first_line", "second_line", "fold_line", "cluster_line", "crossing", "p1", "p2")
        return export.stacked([{"curve": name, "q": at[..., 0], "T": at[..., 1]} for name, at in curves.items()])


def phase_diagram(
    s: float,
    *,
    frequencies: Any = None,
    tolerance: float = 1e-8,
    progress: Progress | None = None,
    comm: Any = None,
) -> Diagram:
    """Trace the boundaries of the bi-harmonic model's regimes in the (q, T) plane, from its parametric form.

    They take no account of Hopf points. For those, and for other models, see `bifurcation_diagram`.

    Parameters
    ----------
    s : float
        The noise's share of the disorder: above 0, and up to 1.
    frequencies : distribution, optional
        The shape of g, which must be symmetric and have a single maximum. A Gaussian by default.
    tolerance : float, optional
        Absolute, on q and T along the lines.
    progress : callable, optional
        Called on rank 0 with (lines done, all lines, note).
    comm : MPI communicator, optional
        The ranks that share the points of the lines. All by default.

    Returns
    -------
    Diagram

    Raises
    ------
    InputError
        If s is 0, or g is not of that shape.

    Warns
    -----
    AccuracyWarning
        If the lines miss the tolerance.

    Examples
    --------
    Identical oscillators leave incoherence at T = q/2 or at T = (1 − q)/4, so those lines cross at (1/3, 1/6).

    >>> diagram = fp.phase_diagram(s=1)
    >>> diagram.crossing.round(6).tolist(), diagram.p1.round(6).tolist()
    ([0.333333, 0.166667], [0.5, 0.25])
    >>> diagram.region(q=0.36, T=0.19)
    'D'
    """
    s, tolerance = checks.number("s", s, 0, 1), Resolution(tolerance=tolerance).tolerance
    if not s:
        raise checks.refusal("s", s, "more than 0 for a diagram, since stability is unknown without noise")
    g = Model.biharmonic(0.5, 1.0, s, frequencies=frequencies).g
    if not g.symmetric_unimodal:
        raise InputError(
            "the (q, T) diagram needs a g that is symmetric and has a single maximum. Use scan over q and T"
        )
    comm = parallel.communicator(comm)
    plane = Plane(unit_model(s, frequencies))
    mapper = partial(sharing.shared_map, comm)
    report = on_rank_zero(progress, comm)

    report(0, 2, "fold line")
    alpha, fold, fold_error = plane.traced_fold_line(tolerance, mapper)
    report(1, 2, "two-cluster line")
    t, cluster, cluster_error = plane.traced_cluster_line(tolerance, mapper)
    error = max(fold_error, cluster_error)
    result = Diagram(
        s=s,
        model=Model.biharmonic(plane.crossing[0], plane.crossing[1], s, frequencies=frequencies),
        tolerance=tolerance,
        error=error,
        first_line=np.array([[0, 0], [1, plane.chi[0]]]),
        second_line=np.array([[0, plane.chi[1]], [1, 0]]),
        fold_line=fold,
        fold_parameter=alpha,
        cluster_line=cluster,
        cluster_parameter=t,
        crossing=plane.crossing,
        p1=plane.p1,
        p2=plane.p2,
        warnings=(f"the lines have errors up to {error:.0e}, not {tolerance:g}",) if error > tolerance else (),
    )
    return warn_and_return(result, comm)
