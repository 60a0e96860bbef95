import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus import parallel
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.frequencies import Rule, Tails
from fp_dedalus.model.nodes import Nodes
from fp_dedalus.spectral.basis import Nodal
from fp_dedalus.spectral.exponential import ExponentialSolver
from fp_dedalus.spectral.ivp import Integrator, fokker_planck
from tests.oracles import mode_rates

MODEL = fp.Model(coupling=[1, 0.4, -0.2], lags=[0.4, -0.3, 0.2], noise=0.1, frequencies=fp.Gaussian(0.25, 0.3))
RULE = MODEL.frequencies.rule(13, Tails(1e-10, 1))


def started(rule=RULE, modes=20, model=MODEL, frame=0.0):
    grid = Discretisation.on_nodes(model._system, Nodes.joined([(rule.nodes, rule.weights)]), modes, frame)
    integrator = Integrator(grid, parallel.world())
    integrator.set_moments(fp.TwoClusters(0.6, 0.7, 2.0).moments(rule.nodes, modes))
    return integrator


def advanced(duration, steps, stock_stepper=None, **options):
    integrator = started(**options)
    if stock_stepper:
        integrator.by_stock_stepper(stock_stepper, duration, steps)
    else:
        integrator.advance(duration, steps)
    return integrator


def after(*arguments, **options):
    return advanced(*arguments, **options).moments()


@pytest.mark.parametrize("modes", [3, 7, 20])
def test_the_dedalus_equation_is_the_mode_equation(modes):
    integrator = started(modes=modes)
    (equation,) = integrator.solver.problem.equations
    rates = np.pi * (equation["F"] - equation["L"]).evaluate()["c"].view(complex).conj()
    assert abs(rates[:, 1:] - mode_rates(integrator.moments(), RULE.nodes, RULE.weights, MODEL.K, 0.1)).max() < 1e-14
    assert not rates[:, 0].any()


def test_the_flux_is_the_product_on_the_grid():
    integrator = started(modes=40)
    namespace = integrator.solver.problem.namespace
    phi = np.linspace(0, 2 * np.pi, 82, endpoint=False)
    v = sum((H * np.exp(-1j * m * phi)).imag for m, H in enumerate(MODEL.K * integrator.mean_moments(3)[0], 1))
    assert abs(namespace["mean_field_flux"](integrator.rho).evaluate()["g"] - v * integrator.rho["g"]).max() < 1e-14


@pytest.mark.parametrize("modes", [3, 5, 20])
def test_fourth_order_in_time(modes):
    steps, exact = np.array([10, 20, 40, 80]), after(2, 1000, modes=modes)
    errors = [abs(after(2, n, modes=modes) - exact).max() for n in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(-4, abs=0.2)


@pytest.mark.parametrize(("stepper", "order"), [("RK443", 3), ("SBDF2", 2)])
def test_stock_steppers_converge_to_the_same_solution(stepper, order):
    steps, exact = np.array([50, 100, 200]), after(1, 400)
    errors = [abs(after(1, n, stock_stepper=stepper) - exact).max() for n in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(-order, abs=0.2)


def test_a_stock_stepper_takes_the_complex_node():
    options = {"rule": Rule(np.array([0.1 + 0.2j]), np.ones(1)), "model": fp.Model(coupling=[1], noise=0.1)}
    assert abs(after(1, 200, stock_stepper="RK443", **options) - after(1, 100, **options)).max() < 1e-7


@pytest.mark.parametrize("stepper", [None, "RK443"])
def test_probability_is_conserved_at_each_frequency(stepper):
    integrator = advanced(5, 100, stepper)
    assert abs(2 * np.pi * integrator.rho["g"].mean(axis=1) - 1).max() < 1e-14


def solver_for(equation):
    axis = Nodal(RULE.nodes.size)
    axis.set_equation(MODEL._system, started().grid.nodes)
    problem = fokker_planck(axis, 20)
    problem.equations.clear()
    problem.add_equation(equation)
    problem.variables[0]["c"] = started().rho["c"]
    return ExponentialSolver(problem, matrix_coupling=[True, True])


def test_the_stepper_follows_the_written_equation():
    solver = solver_for("dt(rho) + omega(dphi(rho)) - 3*D(dphi(dphi(rho))) = -2*dphi(mean_field_flux(rho))")
    other = started(model=MODEL.with_parameters(noise=0.3, strength=2))
    solver.step(0.1)
    other.advance(0.1, 1)
    assert abs(solver.state[0]["c"] - other.rho["c"]).max() < 1e-15


@pytest.mark.parametrize("equation", ["dt(rho) + rho = -dphi(mean_field_flux(rho))", "dt(rho) + dphi(rho) = rho*rho"])
def test_the_stepper_refuses_other_equations(equation):
    with pytest.raises(ValueError, match="ETDRK4 needs"):
        solver_for(equation)


def test_a_problem_that_is_changed_in_place_gives_what_a_new_one_does():
    other = fp.Model.from_drift("R1^2*cos(phi) - sin(2*phi)", noise=0.3)
    options = {"model": other, "rule": Rule(RULE.nodes + 1, RULE.weights), "frame": 0.2, "modes": 17}
    first = advanced(1, 10, modes=17)
    problem = first.solver.problem
    new = advanced(1, 10, **options)
    del first
    reused = advanced(1, 10, **options)
    assert reused.solver.problem is problem is not new.solver.problem
    assert np.array_equal(reused.moments(), new.moments())


def test_a_change_of_frame_only_turns_the_density():
    integrator = advanced(1, 100)
    integrator.change_frame(0.7, 1.0)
    integrator.advance(1, 100)
    assert abs(integrator.moments() * np.exp(1.4j * np.arange(1, 21)) - after(2, 200)).max() < 1e-7


def test_a_sweep_and_a_family_of_orbits_build_few_problems(monkeypatch):
    built = []
    monkeypatch.setattr(
        "fp_dedalus.spectral.ivp.fokker_planck", lambda *given: built.append(1) or fokker_planck(*given)
    )
    model = fp.Model.from_drift("-K*sin(phi)*(1 + re(Z1))", noise=0.3, frequencies=fp.Identical(1), parameters={"K": 1})
    assert fp.sweep(model, "K", np.linspace(0.2, 0.21, 8)).time.size == 16
    assert len(built) <= 4
    (family,) = fp.branch(model.with_parameters(noise=0.05), "K", 0.1, 0.4, orbits=True).orbits
    assert len(built) < 5 * family.values.size  # each orbit takes some twenty flows
