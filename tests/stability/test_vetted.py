"""Which eigenvalues and resonances are reported, given made-up changes under refinement."""

from types import SimpleNamespace

import numpy as np
import pytest

from fp_dedalus.stability import eigenvalues
from fp_dedalus.stability.linearised import Eigenpairs
from fp_dedalus.stability.vetted import vetted_spectrum


def pairs(values, errors):
    modes = np.arange(len(values)).reshape(-1, 1, 1)
    return Eigenpairs.none()._replace(values=np.array(values, dtype=complex), errors=np.array(errors), modes=modes)


def vetted(monkeypatch, **lists):
    monkeypatch.setattr(eigenvalues, "spectrum", lambda *arguments: eigenvalues.RawSpectrum(**lists))
    determinant = SimpleNamespace(rate=2.0, slowly_unstable=0)
    return vetted_spectrum(determinant, 6, thorough=False, state_error=1e-10, tolerance=1e-8)


def test_an_eigenvalue_that_moves_is_left_out_with_its_mode(monkeypatch):
    found = vetted(monkeypatch, eigenvalues=pairs([1e-14 + 1j, -0.5, -1 + 1e-8j], [0, 1e-3, 1e-7]))
    assert found.eigenvalues.values.tolist() == [1j, -1]
    assert found.eigenvalues.modes.ravel().tolist() == [0, 2]
    assert found.eigenvalues.errors == pytest.approx([2e-10, 1.002e-7], abs=1e-14)
    assert found.warnings == [
        "the eigenvalues have errors up to 1e-07, not 1e-08",
        "1 of the rightmost eigenvalues move under refinement, and are left out",
    ]


def test_only_the_first_resonance_may_miss_the_tolerance(monkeypatch):
    found = vetted(monkeypatch, resonances=pairs([-1, -1.5, -2], [1e-7, 1e-7, 1e-9]))
    assert found.resonances.values.tolist() == [-1, -2]
    assert found.warnings == ["the resonances have errors up to 1e-07, not 1e-08"]
