"""`DedalusEquation`: a model's Fokker–Planck equation, for a user to edit and to solve with Dedalus.

    ∂ρ/∂t + ω ∂ρ/∂φ − D ∂²ρ/∂φ² = −∂(v ρ)/∂φ

It stands in the laboratory frame, on real nodes ω that are split over the ranks.
"""

import keyword
from collections import ChainMap
from collections.abc import Mapping
from typing import Any

import numpy as np
from dedalus.core.field import Field
from dedalus.core.problems import InitialValueProblem
from mpi4py import MPI

from fp_dedalus import checks, memory, parallel
from fp_dedalus.arrays import Complexes, Integers, Reals
from fp_dedalus.discretisation.axis import OmegaAxis
from fp_dedalus.errors import ComputationError, InputError
from fp_dedalus.model.continued import Continued
from fp_dedalus.model.frequencies import Frequencies, Rule, Tails
from fp_dedalus.model.initial import as_initial
from fp_dedalus.model.model import Model
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.model.system import System
from fp_dedalus.spectral.basis import Nodal, distributor, real_fourier, set_moments
from fp_dedalus.spectral.editable_problem import EditableProblem
from fp_dedalus.spectral.ivp import EQUATION, share_of
from fp_dedalus.spectral.mean_field import Namespace

_DEALIAS = 2  # on a grid that is twice as fine, a product of up to three fields has no aliasing
#: What the frequencies beyond the last node may change in Z, from the best to the worst.
_TAIL_ERRORS = np.logspace(-12, -3, 10)
_BYTES_PER_UNKNOWN = 2000  # for the stock equation: its fields, its matrices, and their factors for each stage


class DedalusEquation:
    """A model's Fokker–Planck equation as a Dedalus problem, to which you add terms or fields of your own.

    Dedalus's own steppers, evaluator and eigenvalue solver then run it. **Nothing here estimates an error.** Repeat
    the calculation with more `modes`, with more `nodes` and with half the time step, and keep the digits that stay.

    Parameters
    ----------
    model : Model
        It gives the frequencies, the noise and the mean field.
    modes : int
        The highest wavenumber in φ.
    nodes : int, optional
        About how many points the ω axis has for each population. Finitely many frequencies need no number.
    comm : MPI communicator, optional
        The ranks that split the ω axis. All by default. Each of them must make every call.

    Attributes
    ----------
    text : str
        The model's own equation, to edit and to pass to `add_equation`.
    rho : Dedalus field
        The density ρ(φ | ω) at this rank's nodes. It begins as `PerturbedIncoherence()`.
    phi : array (1, phi)
        The grid of a field whose scales are 1.
    omega, weights, population_of_omega : array (omega, 1)
        This rank's nodes, their weights in ∫ g dω, and the numbers of their populations. A constant term of the
        velocity is part of ω. If the nodes are fewer than the ranks, a spare rank has a copy of one, with weight 0.

    Raises
    ------
    InputError
        If an argument cannot be used, or the grid would not fit in memory.

    Examples
    --------
    Free oscillators with the noise 1 + 0.6 cos φ settle at ρ ∝ 1/(1 + 0.6 cos φ), which has Z1 = −1/3.

    >>> equation = fp.DedalusEquation(fp.Model(coupling=[0], noise=1), modes=24)
    >>> shape = equation.field("shape", "phi")
    >>> shape["g"] = 1 + 0.6 * np.cos(equation.phi)
    >>> problem = equation.problem()
    >>> _ = problem.add_equation("dt(rho) - D(dphi(dphi(shape*rho))) = 0")
    >>> solver = problem.build_solver("RK443")
    >>> for _ in range(100):
    ...     solver.step(0.25)
    >>> print(f"{equation.order_parameters()[0].real:.6f}")
    -0.333333
    """

    text: str
    rho: Field
    phi: Reals
    omega: Reals
    weights: Reals
    population_of_omega: Integers

    def __init__(
        self, model: Model, *, modes: int, nodes: int | None = None, comm: MPI.Intracomm | None = None
    ) -> None:
        checks.instance("model", model, Model)
        modes = checks.integer("modes", modes, model.harmonics)
        comm = parallel.communicator(comm)
        with parallel.together(comm):
            counts = _node_counts(model._system, nodes)
            unknowns = 2 * (modes + 1) * max(sum(counts) / comm.size, 1)
            memory.require(_BYTES_PER_UNKNOWN * unknowns, f"{modes} modes × {sum(counts)} nodes", "Lower them")
            own = _own_nodes(model._system, counts, comm)
        self._model = model
        self._modes = modes
        self._axis = Nodal(own.omega.size)
        self._axis.set_equation(model._system, own, comm)
        self._fourier = real_fourier(modes, _DEALIAS)
        self._fields: dict[str, Field] = {}

        self.text = EQUATION
        self.phi = distributor(np.float64).local_grid(self._fourier)
        self.omega = own.omega[:, None].copy()
        self.weights = own.weights[:, None].copy()
        self.population_of_omega = own.population[:, None].copy()
        self.rho = self._fields["rho"] = distributor(np.float64).Field(name="rho", bases=(self._axis, self._fourier))
        self.start(None)

    def field(self, name: str, *axes: str) -> Field:
        """A new real Dedalus field, which is 0 until you set its values `field["g"]`.

        Parameters
        ----------
        name : str
            By which the equations know it.
        *axes : "omega" or "phi"
            What it depends on. With neither, it is one number for all oscillators. A field without "omega" must be
            given the same values on every rank.

        Returns
        -------
        Dedalus field

        Raises
        ------
        InputError
            If the name is taken or is no Python name, or an axis is unknown.
        """
        if not isinstance(name, str) or not name.isidentifier() or keyword.iskeyword(name):
            raise checks.refusal("name", name, "a Python name, such as 'K'")
        if name == "dt" or name in self._namespace():
            raise checks.refusal("name", name, "one that no field or operator has yet")
        basis_of = {"omega": self._axis, "phi": self._fourier}
        bases = [basis_of[checks.choice("axis", axis, basis_of)] for axis in axes]
        self._fields[name] = distributor(np.float64).Field(name=name, bases=bases)
        return self._fields[name]

    def problem(self, *unknowns: Field, namespace: Mapping[str, Any] | None = None) -> InitialValueProblem:
        """A Dedalus initial-value problem for `rho`, without equations so far.

        Go on with Dedalus's `add_equation`, and `build_solver` or `build_EVP`. Dedalus runs an equation's text as
        Python, so pass only text that you trust. The problem's `namespace` holds `t`, every field, and these:

        - `dphi(f)`, `omega(f)`, `D(f)`: ∂f/∂φ, and f times ω or times the model's noise.
        - `velocity(rho)`, `mean_field_flux(rho)`: the model's v, and v ρ.
        - `average(f, population)`: ∫ g f dω. Without a population's name, each node gets that of its own.
        - `re_Z(rho, m, population)`, `im_Z(rho, m, population)`: the parts of Z_m. By default m is 1.

        Parameters
        ----------
        *unknowns : Dedalus field
            Those from `field` that get an equation of their own.
        namespace : dict, optional
            More names for the equations, such as `locals()`. The names above come first.

        Returns
        -------
        dedalus.core.problems.InitialValueProblem

        Raises
        ------
        InputError
            If an unknown is not from this equation's `field`, or is given twice.
        """
        variables = [self.rho]
        for unknown in unknowns:
            if not any(unknown is field for field in self._fields.values()):
                raise checks.refusal("an unknown", unknown, "a field from this equation's field()")
            if unknown in variables:
                raise InputError(f"{unknown.name} is among the unknowns already")
            variables.append(unknown)
        if namespace is None:
            namespace = {}
        checks.instance("namespace", namespace, Mapping)
        names = self._namespace()
        names.maps.append(namespace)  # type: ignore[arg-type]  # it is only read
        return EditableProblem(variables, names["t"], names, self._axis.comm)

    def _namespace(self) -> ChainMap[str, Any]:
        """With a time of its own. Fields that are made later show in it too."""
        time = distributor(np.float64).Field(name="t")
        return ChainMap({"t": time}, Namespace(self.rho, list(self._model.populations)).operators(time), self._fields)

    def start(self, initial: Any) -> None:
        """Set `rho`. The other fields and a solver's time stay as they are.

        Parameters
        ----------
        initial
            As for `evolve`: an initial density, a function of (φ, ω), a `State`, a `Run`, and so on.

        Raises
        ------
        InputError
            If it is none of those, or is a run that holds its density at complex frequencies.
        """
        system = self._model._system
        with parallel.together(self._axis.comm):
            initial = as_initial(initial, list(self._model.populations))
            for population, g in enumerate(system.g):
                density = initial.of_population(population)
                if isinstance(density, Continued) and density.lifted and g.width:
                    raise InputError(
                        "the run to start from holds its density at complex frequencies. "
                        "Repeat it with resolution.nodes given"
                    )
            set_moments(self.rho, OmegaAxis.of_nodes(self._axis.nodes).moments_of(initial, system, self._modes))

    def order_parameters(self, count: int | None = None) -> Complexes:
        """Z_m = ∫∫ g ρ exp(imφ) dφ dω of the present `rho`, the same on every rank.

        Parameters
        ----------
        count : int, optional
            The highest m, up to `modes`. By default the model's `harmonics`.

        Returns
        -------
        array (harmonic), or (population, harmonic) for named populations

        Raises
        ------
        InputError
            If `count` is not between 1 and `modes`.
        ComputationError
            If the density has blown up.
        """
        count = self._model.harmonics if count is None else checks.integer("count", count, 1, self._modes)
        Z = self._axis.order_parameters(self.rho["c"], count)
        if not np.isfinite(Z).all():
            raise ComputationError("the density is no longer finite. Try a shorter time step")
        return self._model._as_shown(Z)


def _node_counts(system: System, requested: int | None) -> list[int]:
    """For each population. None has more nodes than frequencies."""
    if requested is not None:
        requested = checks.integer("nodes", requested, 1)
    counts = []
    for g in system.g:
        exact = g.exact_rule()
        if exact is not None:
            counts.append(min(exact.nodes.size, requested or exact.nodes.size))
        elif requested is not None:
            counts.append(requested)
        else:
            raise InputError("nodes is missing, but a continuous distribution of frequencies needs it")
    return counts


def _rule(g: Frequencies, count: int, rate: float) -> Rule:
    """In heavy tails it reaches only as far as leaves enough nodes to resolve the peak. `rate` is as for `Tails`."""
    for error in _TAIL_ERRORS:
        tails = Tails(float(error), rate)
        if not g.tail_reach(tails) or g.nodes_for(g.width, tails) <= count:
            break
    return g.rule(count, tails)


def _own_nodes(system: System, counts: list[int], comm: MPI.Intracomm) -> Nodes:
    """Without the copies that fill up the compiled kernels' blocks: they would show in files and in the spectrum."""
    rate = system.field.speed + max(system.noise) or system.fastest_rate
    rules = [_rule(g, count, rate) for g, count in zip(system.g, counts, strict=True)]
    nodes = Nodes.joined([(rule.nodes, rule.weights) for rule in rules])
    held, owned = share_of(nodes, comm)
    if owned.size:
        return nodes.chosen(held[owned])
    return nodes.chosen(held)._replace(weights=np.zeros(held.size))
