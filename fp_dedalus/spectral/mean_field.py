"""The operators of the mean field. Dedalus can combine them with any field, and linearise them.

    average(f)          = ∫ g(ω) f dω, over one population
    re_Z(ρ, m)          = average(∫ ρ cos mφ dφ),  and im_Z with sin mφ
    velocity(ρ)         = v(φ), from the field that the order parameters of ρ make
    mean_field_flux(ρ)  = v ρ

The velocity depends on ρ only through the real coordinates x_j of the order parameters, which are linear in ρ. So

    δv = Σ_j ∂v/∂x_j · x_j(δρ)
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from dedalus.core.domain import Domain
from dedalus.core.field import Field, Operand
from dedalus.core.future import FutureField
from dedalus.core.operators import Integrate, NonlinearOperator, convert
from dedalus.core.subsystems import Subproblem
from scipy import sparse

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model import oscillator
from fp_dedalus.model.carried import with_modes
from fp_dedalus.spectral.basis import COORDINATES, moments_of, set_moments
from fp_dedalus.spectral.operators import MatrixOperator, OnCoefficients, TimesNoise, TimesOmega, dphi

#: The places of cos mφ and of −sin mφ among the Fourier coefficients are 2m plus these.
_REAL, _IMAGINARY = 0, 1


class Namespace:
    """The operators as an equation's text calls them, for the density `rho`. `names` are those of the populations."""

    def __init__(self, rho: Field, names: Sequence[str] = ()) -> None:
        self.dist = rho.dist
        self.axis, self.fourier = self.bases = rho.domain.bases
        self.names = list(names)

    def operators(self, time: Field) -> dict[str, Callable[..., Operand]]:
        """For a problem that keeps its t in the field `time`."""
        return {
            "dphi": dphi,
            "omega": lambda operand: TimesOmega(self._at_each_node(operand)),
            "D": lambda operand: TimesNoise(self._at_each_node(operand)),
            "velocity": lambda density: Velocity(convert(density, self.bases), time),
            "mean_field_flux": lambda density: MeanFieldFlux(convert(density, self.bases), time),
            "average": self.average,
            "re_Z": self.re_Z,
            "im_Z": self.im_Z,
        }

    def _function_of_omega(self, name: str, values: Reals) -> Field:
        field = self.dist.Field(name=name, bases=self.axis)
        field["g"] = values[:, None]
        return field

    def _at_each_node(self, operand: Operand) -> Operand:
        return operand if _depends_on_omega(operand) else self._function_of_omega("1", np.ones(1)) * operand

    def average(self, operand: Operand, population: str | None = None) -> Operand:
        """Over the named population. Without a name each node gets that of its own, as with Z1 in a formula."""
        if population is not None:
            if not self.names:
                raise InputError(f"the population {population!r} is asked for, but the model has no named populations")
            return _average(operand, self.names.index(checks.choice("population", population, self.names)))
        if len(self.names) < 2:
            return _average(operand, 0)
        return sum(
            self._function_of_omega(f"in_{name}", self.axis.nodes.population == index) * _average(operand, index)
            for index, name in enumerate(self.names)
        )

    def re_Z(self, density: Operand, harmonic: int = 1, population: str | None = None) -> Operand:
        return self.average(_moment(density, self.fourier, harmonic, _REAL), population)

    def im_Z(self, density: Operand, harmonic: int = 1, population: str | None = None) -> Operand:
        return self.average(_moment(density, self.fourier, harmonic, _IMAGINARY), population)


def _depends_on_omega(operand: Operand) -> bool:
    return isinstance(operand, Operand) and operand.domain.full_bases[0] is not None


def _average(operand: Operand, population: int) -> Operand:
    return _Average(operand, population) if _depends_on_omega(operand) else operand


def _moment(density: Operand, fourier: Any, harmonic: int, part: int) -> Operand:
    """The real or the imaginary part of z_m at each node."""
    harmonic = checks.integer("harmonic", harmonic, 1, fourier.size // 2 - 1)
    if density == 0:
        return 0
    name, sign = ("cos", 1) if part == _REAL else ("sin", -1)
    wave = density.dist.Field(name=f"{name}({harmonic}*phi)", bases=fourier)
    wave["c"][0, 2 * harmonic + part] = sign
    return Integrate(wave * density, COORDINATES["phi"])


class _Average(MatrixOperator):
    """Σ weights · f over the nodes of one population, on every rank."""

    name = "average"

    def __init__(self, operand: Operand, population: int) -> None:
        super().__init__(operand)
        self.population = population
        self.axis, fourier = operand.domain.full_bases
        self.weights = self.axis.nodes.weights * (self.axis.nodes.population == population)
        self.domain = Domain(operand.dist, [fourier])

    def new_operand(self, operand: Operand, **options: Any) -> Operand:
        return _average(operand, self.population)

    def subproblem_matrix(self, subproblem: Subproblem | None) -> sparse.csr_matrix:
        if self.axis.comm.size > 1:
            raise InputError("on several ranks, average, re_Z and im_Z of an unknown must stand on the right side")
        _, size = self.domain.coeff_shape
        return sparse.kron(self.weights[None], sparse.identity(size), format="csr")

    def operate(self, out: Field) -> None:
        total = self.weights @ self.args[0].data
        self.axis.add_other_ranks(total)
        out["c"] = total[None]


class Velocity(OnCoefficients, NonlinearOperator, FutureField):
    """The velocity that a density makes, or with a `coordinate` j its derivative ∂v/∂x_j.

    The coordinates are in the order of model/mean_field.py.
    """

    name = "velocity"

    def __init__(self, density: Operand, time: Field, coordinate: int | None = None) -> None:
        self.axis, self.fourier = density.domain.bases
        # As an argument, the time shows Dedalus that this term depends on it.
        super().__init__(*([density, time] if self.axis.field.in_time else [density]))
        self._take_shape_of(density)
        self.time = time
        self.coordinate = coordinate

    def new_operands(self, density: Operand, *time: Field, **options: Any) -> "Velocity":
        return type(self)(convert(density, self.domain.bases), self.time, self.coordinate)

    def reinitialize(self, **options: Any) -> "Velocity":
        return self.new_operands(self.operand.reinitialize(**options))

    def sym_diff(self, variable: Field) -> Operand:
        """The derivative with respect to a field that the density depends on."""
        if self.coordinate is not None:
            raise NotImplementedError("the velocity has no second derivative here")
        density_change = self.operand.sym_diff(variable)
        field = self.axis.field
        change = 0
        for j, (population, part, m) in enumerate(np.ndindex(field.populations, 2, field.harmonics)):
            coordinate_change = _average(_moment(density_change, self.fourier, m + 1, part), population)
            change += Velocity(self.operand, self.time, j) * coordinate_change
        return change

    def _harmonics(self) -> Complexes:
        """v_−M ... v_M at each node."""
        field = self.axis.field
        Z = self.axis.order_parameters(self.args[0].data, field.harmonics)
        if self.coordinate is None:
            v = oscillator.velocity(*field(Z, self.time["g"].item() if field.in_time else 0.0))
        else:
            v = oscillator.velocity_slopes(field.jacobian(Z))[:, self.coordinate]
        return v[self.axis.nodes.population]

    def operate(self, out: Field) -> None:
        """As a function of φ, v has the moments 2π v_−k."""
        v_0, v_above = np.split(self._harmonics()[:, self.axis.field.harmonics :], [1], axis=1)
        modes = self.fourier.size // 2 - 1
        set_moments(out, 2 * np.pi * with_modes(v_above.conj(), modes), 2 * np.pi * v_0[:, 0].real)


class MeanFieldFlux(Velocity):
    """v ρ. On the coefficients that product is a band, so there is no transform and no aliasing."""

    name = "mean_field_flux"

    def sym_diff(self, variable: Field) -> Operand:
        return (Velocity(self.operand, self.time) * self.operand).sym_diff(variable)

    def operate(self, out: Field) -> None:
        coefficients = self.args[0].data
        z = oscillator.two_sided(moments_of(coefficients), 2 * np.pi * coefficients[:, 0])
        at_0, above = np.split(oscillator.flux(self._harmonics(), z)[:, z.shape[1] // 2 :], [1], axis=1)
        set_moments(out, above, at_0[:, 0].real)
