"""A state's spectrum as it is reported: only what stays under refinement, with its whole error.

An error ε of the state moves an eigenvalue λ by about ε · rate, where `rate` is the scale of the model's rates. So

    error = the change under refinement + ε · rate,    and it should be below    tolerance · max(rate, |λ|)
"""

from contextlib import nullcontext

import numpy as np
from threadpoolctl import threadpool_limits

from fp_dedalus.arrays import Complexes, Reals
from fp_dedalus.stability import eigenvalues
from fp_dedalus.stability.determinant import Determinant
from fp_dedalus.stability.eigenvalues import RawSpectrum
from fp_dedalus.stability.linearised import Eigenpairs

_STAYS = 100  # times the tolerance: what moves by more under refinement is left out
_LEAST_STATE_ERROR = 1e-15  # that of rounding
_LEAST_GROWTH = 1e-11  # that the eigenvalue problem tells from zero
_ROUNDING = 1e-12  # of an eigenvalue, relative to the rate


def vetted_spectrum(
    determinant: Determinant, count: int, thorough: bool, state_error: float, tolerance: float
) -> RawSpectrum:
    """As `eigenvalues.spectrum`, with a warning for whatever falls short of the tolerance."""
    # The matrices are small, and threads only slow them down. A scan has already seen to that.
    with threadpool_limits(1) if thorough else nullcontext():
        found = eigenvalues.spectrum(determinant, count, thorough)
    rate = determinant.rate

    def allowed_errors(pairs: Eigenpairs) -> Reals:
        return tolerance * np.maximum(rate, abs(pairs.values))

    def vetted(name: str, pairs: Eigenpairs) -> Eigenpairs:
        pairs = pairs.chosen(pairs.errors < _STAYS * allowed_errors(pairs))
        errors = pairs.errors + rate * (state_error + _LEAST_STATE_ERROR)
        if np.any(errors > allowed_errors(pairs)):
            found.warnings.append(f"the {name} have errors up to {errors.max():.0e}, not {tolerance:g}")
        return pairs._replace(values=_without_rounding(pairs.values, errors, rate), errors=errors)

    growth = found.eigenvalues.values.real
    if determinant.slowly_unstable and not np.any((growth > _LEAST_GROWTH) & (growth < determinant.slow)):
        found.warnings.append(
            f"{determinant.slowly_unstable} unstable eigenvalue(s) lie below {determinant.slow:.0e}, at the rate of "
            "hopping between wells. They are counted, but too small to compute"
        )

    kept = vetted("eigenvalues", found.eigenvalues)
    if left_out := found.eigenvalues.values.size - kept.values.size:
        found.warnings.append(f"{left_out} of the rightmost eigenvalues move under refinement, and are left out")
    found.eigenvalues = kept

    # Beyond the first, a resonance is listed only if it meets the tolerance.
    listed = found.resonances.errors < allowed_errors(found.resonances)
    listed[:1] = True
    found.resonances = vetted("resonances", found.resonances.chosen(listed))
    return found


def _without_rounding(values: Complexes, errors: Reals, rate: float) -> Complexes:
    """A part that is only rounding is set to zero, so that its sign misleads nobody."""
    real = np.where(abs(values.real) < _ROUNDING * rate, 0, values.real)
    imaginary = np.where(abs(values.imag) < np.maximum(errors, _ROUNDING * rate), 0, values.imag)
    return real + 1j * imaginary
