"""A model as the solvers see it: the frequencies and the noise of each population, and the mean field."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fp_dedalus.model.frequencies import Frequencies
from fp_dedalus.model.frequencies.contour import has_contour
from fp_dedalus.model.mean_field import MeanField


@dataclass(frozen=True, eq=False)
class System:
    """`g` and `noise` have an entry for each population. A constant in the velocity is part of g."""

    g: tuple[Frequencies, ...]
    noise: tuple[float, ...]
    field: MeanField
    #: For the bi-harmonic model without noise: see `Model`.
    second_branch: float = 0.0

    @property
    def populations(self) -> int:
        return len(self.g)

    @property
    def harmonics(self) -> int:
        return self.field.harmonics

    @property
    def shape(self) -> tuple[int, int]:
        """That of the order parameters."""
        return self.populations, self.harmonics

    @property
    def rotates_freely(self) -> bool:
        """Whether turning all phases together is a symmetry. Then a state may turn at a frequency of its own."""
        return self.field.rotation_order == 0

    @cached_property
    def frame(self) -> float:
        """The frequency of the natural frame: the mean one, or 0 if the equation holds in the laboratory alone."""
        return sum(g.mean for g in self.g) / self.populations if self.rotates_freely else 0.0

    @cached_property
    def detuning(self) -> float:
        """The furthest that a population's mean frequency lies from the frame."""
        return max(abs(g.mean - self.frame) for g in self.g)

    @property
    def width(self) -> float:
        return max(g.width for g in self.g)

    @cached_property
    def has_mirror_symmetry(self) -> bool:
        """Whether reflecting all phases, and all frequencies about the frame, is a symmetry."""
        centred = self.detuning <= 4 * float(np.finfo(float).eps) * abs(self.frame)
        return self.field.is_odd and centred and all(g.symmetric for g in self.g)

    @cached_property
    def analytic(self) -> tuple[bool, ...]:
        """For each population, whether its integral over ω may leave the real axis: see frequencies/contour.py."""
        return tuple(
            highest <= 1 and has_contour(g, noise)
            for highest, g, noise in zip(self.field.highest_in_phi, self.g, self.noise, strict=True)
        )

    @property
    def has_closure(self) -> bool:
        """Whether the moments close exactly at every node: see model/closure.py."""
        return all(self.analytic) and not any(self.noise)

    @property
    def smooth(self) -> bool:
        """Whether noise, or complex frequencies, keep every density smooth. Stability is known only then."""
        return all(noise > 0 or analytic for noise, analytic in zip(self.noise, self.analytic, strict=True))

    @cached_property
    def fastest_rate(self) -> float:
        """The scale of the rates at which Z changes in the natural frame, noise and pulses aside. It is no bound."""
        turning = self.harmonics * self.detuning
        return self.field.rate + self.field.pace + self.width / 2 + turning or max(self.noise) or 1.0
