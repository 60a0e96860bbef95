"""How fast the order parameters turn. A state that rotates at Ω has Z_m ∝ exp(imΩt), so

    Ω = (d/dt) arg(Z_m) / m

Z is (sample, population, harmonic), in the laboratory frame. Its phase may change by more than π from one sample to the
next. So it is followed in a `frame` that turns at about Ω, whose frequency is then added.
"""

import numpy as np

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.model.carried import turned


def largest(Z: Complexes) -> tuple[int, int]:
    """The population and the harmonic, from 0, of the order parameter that is largest at the last sample."""
    p, m = np.unravel_index(np.argmax(abs(Z[-1])), Z[-1].shape)
    return int(p), int(m)


def angles_in_frame(t: Reals, Z: Complexes, frame: float) -> Reals:
    """arg(Z_m)/m of the largest order parameter, without jumps of 2π."""
    p, m = largest(Z)
    return np.unwrap(np.angle(turned(Z, -frame, t)[:, p, m])) / (m + 1)


def turning_rate(t: Reals, Z: Complexes, frame: float) -> float:
    """The mean Ω from the first sample to the last."""
    angles = angles_in_frame(t, Z, frame)
    return frame + float((angles[-1] - angles[0]) / (t[-1] - t[0]))


def weighted_turning_rate(t: Reals, Z: Complexes, frame: float) -> float:
    """For a Z that swings through zero, as in a standing wave. Its phase jumps by π there, though nothing turns.

    So each pair of samples counts by R²: the angle of one interval is that of Σ conj(Z_m(t)) Z_m(t + Δt).
    """
    in_frame = turned(Z, -frame, t)
    overlaps = np.sum(in_frame[:-1].conj() * in_frame[1:], axis=(0, 1))
    m = int(abs(overlaps).argmax())
    return frame + float(np.angle(overlaps[m]) / np.diff(t).mean() / (m + 1))
