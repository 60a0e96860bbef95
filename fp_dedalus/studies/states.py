"""`stationary_states`: every stationary or rigidly rotating state."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.initial import Initial, density_on_grid, joined
from fp_dedalus.model.model import Model
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.resolution import Resolution
from fp_dedalus.parallel.sharing import shared_map
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.states import search
from fp_dedalus.states.density import NearState
from fp_dedalus.states.moments import as_starts, state_moments
from fp_dedalus.states.symmetry import Solution, kind_of
from fp_dedalus.studies import export
from fp_dedalus.studies.hooks import Progress, on_rank_zero
from fp_dedalus.studies.result import Polar, Result, axes, labelled, order_parameters_text, warn_and_return

_MOST_DENSITIES = 5000  # of single populations, in all states together. Each takes 30 kB or more


class State(Polar, Result):
    """One stationary or rigidly rotating state.

    With the rotation symmetry it is turned so that its first order parameter that is not zero is positive. Without it,
    it stands in the laboratory frame.

    Attributes
    ----------
    kind : str
        "incoherent", "synchronous", "two-cluster", "three-cluster", and so on.
    Z, R, Theta : array (harmonic), or (population, harmonic)
        The order parameters Z = R exp(iΘ).
    frequency : float
        The rate at which it turns in the laboratory frame. 0 for incoherence.
    unstable : int or None
        The number of eigenvalues with a positive real part, the rotation mode aside. None if it is unknown.
    continuous : bool
        Whether it stands for a continuous family of states with the same R and frequency, as where the pulls on some
        populations cancel and leave them free to turn. `Theta` and `unstable` are then those of one member.
    error : float
        Of Z.
    omega, weights, population_of_omega : array (omega)
        A quadrature rule over g, one population after another. Empty for a population whose density is too sharp to
        hold, as it is without noise, and if states × populations is over 5,000. `density_at` still serves then.
    moments : array (omega, k)
        z_k(ω). `density` is ρ(φ | ω) at the angles `phi`.
    model, tolerance
        As they were given.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "state"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {
        "harmonic": ("harmonic",),
        "phi": ("phi",),
        "R": ("harmonic",),
        "Theta": ("harmonic",),
        "density": ("omega", "phi"),
    }

    model: Model
    tolerance: float
    kind: str
    Z: Complexes = axes("harmonic")
    frequency: float
    unstable: int | None
    continuous: bool = False
    error: float
    omega: Reals = axes("omega")
    weights: Reals = axes("omega")
    population_of_omega: Integers = axes("omega")
    moments: Complexes = axes("omega", "k")

    @property
    def harmonic(self) -> Integers:
        return np.arange(1, self.Z.shape[-1] + 1)

    @property
    def phi(self) -> Reals:
        return np.linspace(0, 2 * np.pi, max(64, 2 * self.moments.shape[1] + 2), endpoint=False)

    @property
    def density(self) -> Reals:
        """ρ(φ | ω), as an array (omega, phi)."""
        return density_on_grid(self.moments, self.phi.size)

    def density_at(self, omega: ArrayLike) -> Reals:
        """ρ(φ | ω) at any frequencies, as an array (omega, phi), or (population, omega, phi)."""
        if not all(self.model._system.noise):
            raise InputError("a state without noise has no smooth density")
        omega = checks.numbers("omega", omega)
        densities = np.array(
            [density_on_grid(part.moments(omega, self.phi.size // 2 - 1), self.phi.size) for part in self._parts()]
        )
        return densities if self.model.populations else densities[0]

    def as_initial(self) -> Initial:
        """The state's density, to start a run with."""
        if not self.model._system.smooth:
            raise InputError("this state has no noise and no smooth density, so it cannot start a run")
        return joined(self._parts())

    def _parts(self) -> list[NearState]:
        nodes = Nodes(self.omega, self.weights, self.population_of_omega)
        return as_starts(self.model._system, self.model._by_population(self.Z), self.frequency, nodes, self.moments)

    def _line(self) -> str:
        names = self.model.populations
        stability = {None: "stability unknown", 0: "stable"}.get(self.unstable, f"{self.unstable} unstable")
        phases = [
            f"{label} = {theta:.6f}" for label, theta in labelled(self.Theta, "Θ", names).items() if abs(theta) > 1e-9
        ]
        turning = [f"turns at {self.frequency:.9f}"] if abs(self.frequency) > 1e-12 else []
        family = ["one of a continuous family with the same R"] if self.continuous else []
        return f"{self.kind:<12} " + ", ".join(
            [order_parameters_text(self.Z, names=names), *phases, *turning, stability, *family]
        )

    def _summary(self) -> list[str]:
        return [f"State of {self.model!r}", self._line(), f"error {self.error:.0e}"]

    _picture: ClassVar[str] = "states.plot_states"

    def _json(self) -> export.Json:
        return export.picked(self, "kind", "R", "Theta", "frequency", "unstable", "continuous", "error")


class States(Result):
    """What `stationary_states` returns: a sequence of `State`, ordered by R1, then R2.

    Attributes
    ----------
    states : tuple of State
        Indexing and iterating give the same.
    R, Theta : array (state, harmonic), or (state, population, harmonic)
    model : Model
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "states"
    derived: ClassVar[dict[str, tuple[str, ...]]] = {"R": ("state", "harmonic"), "Theta": ("state", "harmonic")}

    model: Model
    states: tuple[State, ...]

    def __len__(self) -> int:
        return len(self.states)

    def __iter__(self) -> Iterator[State]:
        return iter(self.states)

    def __getitem__(self, index: Any) -> Any:
        return self.states[index]

    def _stacked(self) -> Complexes:
        one = self.model._as_shown(np.zeros(self.model._system.shape))
        return np.array([state.Z for state in self], dtype=complex).reshape(-1, *one.shape)

    @property
    def R(self) -> Reals:
        return abs(self._stacked())

    @property
    def Theta(self) -> Reals:
        return np.angle(self._stacked())

    def _summary(self) -> list[str]:
        lines = [f"{index}: {state._line()}" for index, state in enumerate(self)]
        return [f"States of {self.model!r}", *lines, f"error {max((state.error for state in self), default=0):.0e}"]

    _picture: ClassVar[str] = "states.plot_states"

    def _json(self) -> export.Json:
        return {"states": [state._json() for state in self]}


def stationary_states(
    model: Model, *, tolerance: float = 1e-8, progress: Progress | None = None, comm: Any = None
) -> States:
    """Find every state that is at rest or turns rigidly, stable or not. It needs no guess.

    The search is exhaustive for one or two unknowns, such as one harmonic or the mirror-symmetric states of two, and a
    multi-start otherwise.

    Parameters
    ----------
    model : Model
        Its drift must not depend on t.
    tolerance : float, optional
        Absolute, on the order parameters.
    progress : callable, optional
        Called with (0, inf, note) during the search, and then with (states done, all states, note).
    comm : MPI communicator, optional
        Ranks that share the work. Each must make the call, and gets the result, which does not depend on their number.
        By default the calling rank works alone.

    Returns
    -------
    States

    Raises
    ------
    InputError
        If the drift depends on t, or the model has no noise and is not of a form that can do without it.
    ComputationError
        If the noise is too weak to resolve.

    Warns
    -----
    AccuracyWarning
        If a state may be missing, misses the tolerance, or has an unknown stability.

    Examples
    --------
    >>> states = fp.stationary_states(fp.Model.biharmonic(q=0.5, T=0.35, s=0.5))
    >>> [(state.kind, state.unstable) for state in states]
    [('incoherent', 0), ('synchronous', 1), ('synchronous', 0)]
    """
    checks.instance("model", model, Model)
    return warn_and_return(find_states(model, Resolution(tolerance=tolerance).tolerance, progress, comm), comm)


def find_states(model: Model, tolerance: float, progress: Progress | None, comm: Any) -> States:
    report = on_rank_zero(progress, comm)
    with threadpool_limits(1):  # or the digits would depend on the number of ranks
        solutions, warnings = search.all_solutions(model._system, lambda note: report(0, np.inf, note), comm)
        with_density = len(solutions) * model._system.populations <= _MOST_DENSITIES
        images: dict[int, list[int]] = {}
        for index, each in enumerate(solutions):
            images.setdefault(id(each.original or each), []).append(index)

        def with_images(indices: list[int]) -> list[State]:
            """The first has its stability counted, for them all."""
            first = solutions[indices[0]]
            report(groups.index(indices), len(groups), "stability")
            determinant = determinant_of(model, first)
            known: dict = {}
            return [state_of(model, solutions[index], determinant, tolerance, with_density, known) for index in indices]

        groups = list(images.values())
        by_index = dict(zip(chain(*groups), chain(*shared_map(comm, with_images, groups)), strict=True))
    states = tuple(replace(by_index[index], model=model) for index in range(len(solutions)))
    warnings += [text for state in states for text in state.warnings]
    return States(model=model, states=states, warnings=tuple(warnings))


def determinant_of(model: Model, solution: Solution) -> Determinant | None:
    """None if the model's states have no known stability."""
    return Determinant(model._system, solution.Z, solution.frequency) if model._system.smooth else None


def state_of(
    model: Model,
    solution: Solution,
    determinant: Determinant | None,
    tolerance: float,
    with_density: bool = True,
    known: dict | None = None,
) -> State:
    Z = model._as_shown(solution.Z)
    name = f"the state at {order_parameters_text(Z, 4, model.populations)}"
    warnings = []
    if solution.error > tolerance:
        warnings.append(
            f"{name} has an error of {solution.error:.0e}, not {tolerance:g}: it is too close to a bifurcation"
        )
    unstable = None
    try:
        unstable = determinant.unstable if determinant else None
        if determinant and not determinant.is_certain:
            warnings.append(f"{name} has a pair of eigenvalues too slow to tell whether it grows, which is not counted")
    except (ComputationError, np.linalg.LinAlgError) as error:
        warnings.append(f"the stability of {name} is unknown: {error}")
    nodes, moments = state_moments(model._system, solution, with_density, known)
    return State(
        model=model,
        tolerance=tolerance,
        kind=kind_of(solution.Z),
        Z=Z,
        frequency=solution.frequency,
        unstable=unstable,
        continuous=solution.continuous,
        error=solution.error,
        omega=nodes.omega,
        weights=nodes.weights,
        population_of_omega=nodes.population,
        moments=moments,
        warnings=tuple(warnings),
    )
