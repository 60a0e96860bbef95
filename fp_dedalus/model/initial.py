"""Initial densities, each given by its moments z_k(ω) = ⟨exp(ikφ)⟩."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from fp_dedalus import checks
from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.errors import InputError
from fp_dedalus.model.described import Described, Table
from fp_dedalus.model.frequencies import Frequencies

_ROUNDING = 1e-14  # of a moment


def image_of(moments: Complexes) -> Complexes:
    """A density as the image of another under the map w = c_0 + c_1 x + c_2 x² + ... of x = exp(iφ).

    A row holds c_0, c_1 and c_2 (spectral/moebius.py), and then the moments of x. Mostly the map is the identity. But
    z_k = z^k is the image of the uniform density, and needs no moments however sharp it is.
    """
    z = moments[:, :1]
    if abs(moments - z ** np.arange(1, moments.shape[1] + 1)).max(initial=0) < _ROUNDING:
        return np.hstack([z, 0 * z, 0 * z])
    count = np.flatnonzero(abs(moments).max(axis=0) > _ROUNDING / 100).max() + 1
    return np.hstack([0 * z, np.ones(z.shape), 0 * z, moments[:, :count]])


class Initial(Described, ABC):
    """A density ρ(φ | ω) to start from."""

    @property
    def analytic(self) -> bool:
        """Whether it has moments at complex frequencies, with Im ω > 0."""
        return False

    @property
    def age(self) -> float:
        """For how long the frequencies have already wound it up."""
        return 0.0

    @abstractmethod
    def moments(self, omega: Reals, modes: int) -> Complexes:
        """z_k at each frequency, for k = 1 ... modes: an array (omega, modes)."""

    def on_nodes(self, g: Frequencies, nodes: Reals, modes: int) -> Complexes:
        """The moments for a model with the frequencies `g`."""
        return self.moments(nodes, modes)

    def on_contour(self, g: Frequencies, nodes: Complexes, modes: int) -> Complexes:
        """The same at all the nodes of g's contour. Only for a density that is `analytic`."""
        return self.on_nodes(g, nodes, modes)

    def as_image(self, g: Frequencies, nodes: Complexes, modes: int) -> Complexes:
        """On g's contour, as the Möbius image of some density: see `image_of`."""
        return image_of(self.on_contour(g, nodes, modes))

    def of_population(self, index: int) -> "Initial":
        return self

    def rougher(self) -> "Initial":
        """A less exact version, if the density itself has an error. It starts the run that estimates the error."""
        return self


class SameAtEveryFrequency(Initial):
    @property
    def analytic(self) -> bool:
        return True

    @abstractmethod
    def profile(self, k: Reals) -> Complexes:
        """z_k for k = 1, 2, ..."""

    def moments(self, omega: Reals, modes: int) -> Complexes:
        return np.tile(self.profile(np.arange(1, modes + 1)).astype(complex), (len(omega), 1))


@dataclass(frozen=True, eq=False)
class PerturbedIncoherence(SameAtEveryFrequency):
    """A nearly uniform initial density, |z_k| = amplitude · 2^(1−k), with no symmetry left.

    Parameters
    ----------
    amplitude : float, optional
        The size of Z_1, from 0 to 1/4.
    seed : int, optional
        Fixes the phases of the z_k. Each further population takes the next seed.

    Raises
    ------
    InputError
        If a value is outside its range.
    """

    kind: ClassVar[str] = "perturbed-incoherence"
    amplitude: float = 1e-3
    seed: int = 0

    def __post_init__(self) -> None:
        # Past 1/4 the density could turn negative.
        self._set(amplitude=checks.number("amplitude", self.amplitude, 0, 0.25), seed=checks.integer("seed", self.seed))

    def of_population(self, index: int) -> Initial:
        """Each has its own seed, or alike populations would stay alike."""
        return replace(self, seed=(self.seed + index) % 2**63) if index else self

    def profile(self, k: Reals) -> Complexes:
        draws = np.random.default_rng(self.seed).uniform(-1, 1, k.size + 1)
        # The term in k² keeps every seed well away from a mirror symmetry.
        return self.amplitude * 0.5 ** (k - 1) * np.exp(1j * (np.pi * draws[0] * k + np.pi / 4 * k**2 + draws[1:] / 3))


@dataclass(frozen=True, eq=False)
class WrappedNormal(SameAtEveryFrequency):
    """A normal initial density, wrapped around the circle: z_k = exp(ik·phase − k²σ²/2).

    Parameters
    ----------
    sigma : float, optional
        The standard deviation σ, in radians.
    phase : float, optional
        The centre.

    Raises
    ------
    InputError
        If a number is not finite, or `sigma` is not positive.
    """

    kind: ClassVar[str] = "wrapped-normal"
    sigma: float = 1.0
    phase: float = 0.0

    def __post_init__(self) -> None:
        self._set(sigma=checks.positive("sigma", self.sigma), phase=checks.number("phase", self.phase))

    def profile(self, k: Reals) -> Complexes:
        return np.exp(1j * k * self.phase - (k * self.sigma) ** 2 / 2)


@dataclass(frozen=True, eq=False)
class PoissonKernel(SameAtEveryFrequency):
    """An initial density on the Ott–Antonsen manifold: z_k = (R exp(i·phase))^k.

    Parameters
    ----------
    R : float, optional
        The size of Z_1: 0 or more, and less than 1.
    phase : float, optional
        The centre, in radians.

    Raises
    ------
    InputError
        If a value is outside its range.
    """

    kind: ClassVar[str] = "poisson-kernel"
    R: float = 0.5
    phase: float = 0.0

    def __post_init__(self) -> None:
        self._set(R=checks.number("R", self.R, 0, 1), phase=checks.number("phase", self.phase))
        if self.R == 1:
            raise checks.refusal("R", self.R, "less than 1")

    def profile(self, k: Reals) -> Complexes:
        return self.R**k * np.exp(1j * k * self.phase)


@dataclass(frozen=True, eq=False)
class TwoClusters(SameAtEveryFrequency):
    """An initial density of two wrapped normals.

    Parameters
    ----------
    sigma : float, optional
        The standard deviation of each, in radians.
    share : float, optional
        Of the oscillators in the first, from 0 to 1.
    separation : float, optional
        How much further on the second lies. Half a turn by default.
    phase : float, optional
        The centre of the first.

    Raises
    ------
    InputError
        If a value is outside its range.
    """

    kind: ClassVar[str] = "two-clusters"
    sigma: float = 0.5
    share: float = 0.5
    separation: float = np.pi
    phase: float = 0.0

    def __post_init__(self) -> None:
        self._set(
            sigma=checks.positive("sigma", self.sigma),
            share=checks.number("share", self.share, 0, 1),
            separation=checks.number("separation", self.separation),
            phase=checks.number("phase", self.phase),
        )

    def profile(self, k: Reals) -> Complexes:
        # Half a turn is exact, or rounding would seed the odd modes of a symmetric pair.
        second = (-1.0) ** k if self.separation == np.pi else np.exp(1j * k * self.separation)
        return WrappedNormal(self.sigma, self.phase).profile(k) * (self.share + (1 - self.share) * second)


@dataclass(frozen=True, eq=False)
class DensityFunction(Initial):
    """A function of arrays (φ, ω), normalised here at each ω. A file keeps its name and some moments, not its code."""

    kind: ClassVar[str] = "function"
    name: str
    function: Callable[[Reals, Reals], Any] | None = None
    #: z_k at a few frequencies, by which a sweep's checkpoint knows the function again.
    sampled_omega: Reals | None = None
    sampled_moments: Complexes | None = None

    def to_table(self) -> Table:
        return {key: value for key, value in super().to_table().items() if key != "function"}

    def moments(self, omega: Reals, modes: int) -> Complexes:
        if self.function is None:
            raise InputError(f"the initial density {self.name!r} is a Python function: pass it again as `initial`")
        points = 8 * modes + 64
        phi, frequency = np.meshgrid(2 * np.pi * np.arange(points) / points, omega)
        values = np.asarray(self.function(phi, frequency))
        if values.dtype.kind not in "biuf" or values.shape not in ((), phi.shape):
            raise InputError("the initial density must return one real number for each (phi, omega)")
        values = np.broadcast_to(values, phi.shape)
        if not np.isfinite(values).all() or values.min() < -1e-12 * values.max() or not values.any(axis=1).all():
            raise InputError(
                "the initial density must be finite, nowhere negative, and positive somewhere at each omega"
            )
        spectrum = np.fft.rfft(values).conj()
        return spectrum[:, 1 : modes + 1] / spectrum[:, :1]


@dataclass(frozen=True, eq=False)
class Separately(Initial):
    """A density for each population."""

    kind: ClassVar[str] = "populations"
    parts: tuple[Initial, ...]

    @property
    def age(self) -> float:
        return max(part.age for part in self.parts)

    def moments(self, omega: Reals, modes: int) -> Complexes:
        raise InputError("this start has a density for each of several populations")

    def of_population(self, index: int) -> Initial:
        return self.parts[index]

    def rougher(self) -> Initial:
        parts = tuple(part.rougher() for part in self.parts)
        return self if all(new is old for new, old in zip(parts, self.parts, strict=True)) else Separately(parts)


def joined(parts: Sequence[Initial]) -> Initial:
    return parts[0] if len(parts) == 1 else Separately(tuple(parts))


FORMULAS: dict[str, Any] = {
    kind.kind: kind for kind in (PerturbedIncoherence, WrappedNormal, PoissonKernel, TwoClusters)
}


def as_initial(start: Any, populations: Sequence[str] = ()) -> Initial:
    """What a user may pass as `initial`: None, a density, a function of (φ, ω), or a result that can start a run.

    For named `populations` it may also be a dict of those by name. One that is left out has the default.
    """
    if isinstance(start, Mapping) and populations:
        for name in start:
            if name not in populations:
                raise checks.refusal("a key of initial", name, f"one of {', '.join(populations)}")
        return joined([as_initial(start.get(name)).of_population(index) for index, name in enumerate(populations)])
    initial = _as_density(start)
    if isinstance(initial, Separately) and len(initial.parts) != len(populations):
        raise InputError(f"initial has {len(initial.parts)} populations, but the model has {len(populations) or 1}")
    return initial


def _as_density(start: Any) -> Initial:
    if start is None:
        return PerturbedIncoherence()
    if isinstance(start, Initial):
        return start
    if hasattr(start, "as_initial"):
        return start.as_initial()
    if callable(start) and not isinstance(start, type):
        return DensityFunction(getattr(start, "__name__", type(start).__name__), start)
    raise checks.refusal(
        "initial", start, "an initial density, a function of (phi, omega), a state or a run (see fp.load)"
    )


def density_on_grid(moments: Complexes, points: int) -> Reals:
    """ρ at φ = 2πj/points, from z_1, z_2, ... along the last axis."""
    stride = -(-(2 * moments.shape[-1] + 1) // points)  # a finer transform, thinned, loses no mode
    spectrum = np.concatenate([np.ones((*moments.shape[:-1], 1)), moments.conj()], axis=-1)
    return np.fft.irfft(spectrum, points * stride, norm="forward")[..., ::stride] / (2 * np.pi)
