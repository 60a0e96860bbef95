"""What we rely on in Dedalus beyond its documented interface. A failure here explains failures elsewhere."""

import inspect

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.spectral import basis, evp, ivp

NODES = np.array([-0.5, 0.25, 1.0])
AXIS = Nodes.joined([(NODES, np.ones(3) / 3)])


@pytest.fixture
def problem():
    axis = basis.Nodal(3)
    axis.set_equation(fp.Model(coupling=[1], noise=0.1)._system, AXIS)
    return ivp.fokker_planck(axis, 3)


def test_real_fourier_coefficients_are_cos_and_minus_sin(problem):
    (rho,) = problem.variables
    rho["g"] = 2 + np.sin(2 * np.pi * np.arange(8) / 8)
    assert rho["c"].view(complex) == pytest.approx(np.tile([2, -1j, 0, 0], (3, 1)))


def test_an_odd_complex_fourier_basis_keeps_every_wavenumber_in_fft_order():
    assert basis.complex_fourier(2).native_wavenumbers.tolist() == [0, 1, 2, -2, -1]


def test_our_layout_answers_as_the_stock_one(problem):
    layout, domain = basis.distributor(np.float64).coeff_layout, problem.variables[0].domain
    assert isinstance(layout, basis._WholeLayout)
    assert np.array_equal(layout.valid_elements((), domain, 1), layout.stock.valid_elements((), domain, 1))
    assert list(layout.stock.local_groupsets((True, True), domain, 1)) == [(None, None)]
    ((ours,), (stock,)) = (each.local_groupset_slices((None, None), domain, 1) for each in (layout, layout.stock))
    assert np.zeros((3, 8))[ours].shape == np.zeros((3, 8))[stock].shape == (3, 8)


def test_an_equation_keeps_its_terms_as_M_L_and_F_and_the_stepper_reads_them(problem):
    stepper = ivp.ExponentialSolver(problem, matrix_coupling=[True, True]).timestepper.terms
    k = np.arange(1, 4)
    assert stepper.rates == pytest.approx(-1j * np.outer(NODES, k) - 0.1 * k**2)
    assert stepper.factors == pytest.approx(np.tile(-1j * k, (3, 1)))


def test_a_solver_builds_its_matrices_in_a_method_that_we_may_replace(problem):
    options = {"matrix_coupling": [True, True]}
    assert hasattr(problem.build_solver("RK222", **options).subproblems[0], "L_min")
    assert not hasattr(ivp.ExponentialSolver(problem, **options).subproblems[0], "L_min")


def test_a_solver_hands_its_step_to_the_stepper_which_moves_the_clock(problem):
    solver = ivp.ExponentialSolver(problem, matrix_coupling=[True, True], enforce_real_cadence=None)
    assert list(inspect.signature(solver.timestepper.step).parameters) == ["dt", "wall_time"]
    solver.step(0.25)
    assert (solver.sim_time, solver.iteration) == (0.25, 1)


@pytest.fixture
def linearisation():
    system = fp.Model(coupling=[1e-14], noise=0.1)._system
    return evp.LinearisedProblem(Discretisation.on_nodes(system, AXIS, 2), np.zeros((1, 1), complex), np.zeros((3, 2)))


def test_invalid_modes_are_left_out_of_an_evp(linearisation):
    assert linearisation.solver.subproblem.L_min.shape == (3 * 4 + 2,) * 2
    assert linearisation.solver.subproblem.pre_right.shape == (3 * 5 + 2, 3 * 4 + 2)


def test_a_cutoff_of_zero_keeps_the_smallest_entries(linearisation):
    assert 0 < abs(linearisation.L.data[linearisation.L.data != 0]).min() < 1e-14


def test_superlu_takes_its_options_from_class_attributes():
    from scipy import sparse

    assert evp.BorderedLU(sparse.csr_matrix([[1e-3, 1], [1, 1]])).LU.perm_r.tolist() == [0, 1]


def test_solve_sparse_passes_a_start_vector_on(linearisation):
    first, second = (linearisation.nearest(-0.1 + 0.49j)[1] for _ in range(2))
    assert np.array_equal(first, second)
