"""`incoherence_thresholds`: where incoherence changes stability, for any g."""

from typing import ClassVar

import numpy as np

from fp_dedalus.arrays import Integers, Reals
from fp_dedalus.branches.family import Axis, Family, without_singular_ends
from fp_dedalus.branches.survey import incoherent_branch
from fp_dedalus.errors import InputError
from fp_dedalus.model.model import Model
from fp_dedalus.studies.result import Result, axes, warn_and_return


class Thresholds(Result):
    """What `incoherence_thresholds` returns.

    Attributes
    ----------
    values : array (threshold)
        Of the parameter, in order. At each, a wave is neutral.
    harmonic, frequency : array (threshold)
        That wave's harmonic, and the rate at which it turns. It is a Hopf point unless that is the mean frequency.
    model, parameter
        As they were given.
    warnings : tuple of str
    """

    stored_as: ClassVar[str] = "thresholds"
    model: Model
    parameter: str
    values: Reals = axes("threshold")
    harmonic: Integers = axes("threshold")
    frequency: Reals = axes("threshold")

    def _summary(self) -> list[str]:
        rows = zip(self.values, self.harmonic, self.frequency, strict=True)
        lines = [
            f"{self.parameter} = {value:.10g}: harmonic {m}, turning at {turning:.9g}" for value, m, turning in rows
        ]
        return [f"Thresholds of incoherence for {self.model!r}", *(lines or ["none in the range"])]


def incoherence_thresholds(model: Model, parameter: str, low: float, high: float) -> Thresholds:
    """Find where an eigenvalue of incoherence crosses the imaginary axis, as `branch` does.

    Parameters
    ----------
    model : Model
        One with the rotation symmetry.
    parameter : str
        A key of `model.parameters`.
    low, high : float
        Its range.

    Returns
    -------
    Thresholds

    Raises
    ------
    InputError
        If the model has no rotation symmetry, or has neither noise nor a density of frequencies.

    Examples
    --------
    >>> model = fp.Model(coupling=[1], noise=0.1, frequencies=fp.Lorentzian(0.2))
    >>> fp.incoherence_thresholds(model, "coupling", 0.1, 2).values.round(9)
    array([0.6])
    """
    axis = Axis.checked(model, parameter, low, high)
    family = Family(model, [axis])
    if not all(system.rotates_freely and not system.field.in_time for system in family.samples):
        raise InputError("thresholds of incoherence need the rotation symmetry, and a drift without t. Use branch")
    branch = incoherent_branch(without_singular_ends(family))
    (own_axis,) = branch.problem.family.axes
    waves = {(event.u, wave.harmonic, wave.frequency) for event in branch.events for wave in event.departures}
    u, harmonic, frequency = np.reshape(sorted(waves), (-1, 3)).T
    found = Thresholds(
        model=model,
        parameter=axis.name,
        values=np.array([own_axis.value(each) for each in u]),
        harmonic=harmonic.astype(int),
        frequency=frequency,
        warnings=tuple(branch.warnings.values()),
    )
    return warn_and_return(found)
