"""The time step, the time to a given error, two ranks, and growth with size."""

import baseline_modes
import numpy as np
from timing import in_fresh_process, peak_bytes, report, seconds

import fp_dedalus as fp
from fp_dedalus import parallel
from fp_dedalus.discretisation.discretisation import Discretisation
from fp_dedalus.model.frequencies import Tails
from fp_dedalus.model.nodes import Nodes

ERROR = 1e-8
TIMES = np.linspace(0, 40, 21)


def integrator(model, modes, nodes, tail=1e-10):
    from fp_dedalus.spectral.ivp import Integrator

    rules = [g.rule(nodes, Tails(tail, 1)) for g in model._system.g]
    axis = Nodes.joined([(rule.nodes, rule.weights) for rule in rules])
    result = Integrator(Discretisation.on_nodes(model._system, axis, modes), parallel.world())
    result.set_moments(fp.WrappedNormal().moments(axis.omega[result.held], modes))
    return result


def step_time(coefficients, nodes):
    ours = integrator(fp.Model.biharmonic(0.5, 0.35, 0.1), coefficients // 2 - 1, nodes)
    ours.advance(1, 50)
    return seconds(lambda: ours.advance(0.2, 10), 100) / 10


def run_memory(coefficients, nodes):
    """Bytes of peak memory above start-up for a whole `evolve`, its error estimate included."""
    model = fp.Model.biharmonic(0.5, 0.35, 0.1)
    fp.evolve(model, 0.1)
    before = peak_bytes()
    fp.evolve(model, 0.3, resolution=fp.Resolution(modes=coefficients // 2 - 1, nodes=nodes, dt=0.01))
    return peak_bytes() - before


def against_stock():
    import baseline_dedalus

    solver, R1 = baseline_dedalus.build(0.5, 0.35, 0.1, 80, 512)
    stock = seconds(lambda: [solver.step(0.02) for _ in range(10)]) / 10
    ours = integrator(fp.Model.biharmonic(0.5, 0.35, 0.1), 39, 512)
    ours.advance(1, 50)
    gap = abs(R1() - ours.mean_moments(1)[0, 0])
    assert gap < 1e-6, "the two do not solve the same problem"
    step = seconds(lambda: ours.advance(1, 50), 9) / 50
    report(
        f"step on 80 × 512: stock Dedalus {1e3 * stock:.1f} ms, ours {1e3 * step:.3f} ms", f"{stock / step:.0f}×", "100"
    )


def least(passes, high):
    """The least whole number up to `high` that passes, by bisection."""
    low = 0
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if passes(middle) else (middle, high)
    return high


def to_a_given_error(q, T, s, targets):
    """Each method on the cheapest grid, and with the longest steps, that keep Z within ERROR at all TIMES."""
    model, tail = fp.Model.biharmonic(q, T, s), ERROR / 5

    def ours(modes, nodes, steps, tail=tail):
        solver = integrator(model, modes, nodes, tail)
        Z = [solver.mean_moments(2)[0]]
        for interval in np.diff(TIMES):
            solver.advance(interval, steps)
            Z.append(solver.mean_moments(2)[0])
        return np.array(Z)

    def automatic():
        return fp.evolve(model, TIMES[-1], initial=fp.WrappedNormal())

    def good(Z):
        return bool(np.all(abs(Z - exact) < ERROR))

    chosen = automatic().resolution
    exact = ours(2 * chosen.modes, 2 * chosen.nodes - 1, 200, 1e-13)
    modes = least(lambda n: n > 2 and good(ours(n, chosen.nodes, 60)), chosen.modes)
    nodes = least(lambda n: good(ours(modes, n, 60)), chosen.nodes)
    rule = model.frequencies.rule(nodes, Tails(tail, 1))
    grid = (model.K, model.noise, rule.nodes, rule.weights, modes)
    steps = least(lambda n: good(ours(modes, nodes, n)), 60)
    rk4_steps = least(lambda n: good(baseline_modes.rk4(*grid, n, TIMES)), 400)
    tolerance = next(t for t in 10 ** -np.arange(4, 13, 0.5) if good(baseline_modes.dop853(*grid, t, TIMES)))

    best = seconds(lambda: ours(modes, nodes, steps))
    report(
        f"s = {s} to t = 40 within 1e-8: {modes} modes, {nodes} nodes, dt {2 / steps:.3f}, with set-up", f"{best:.3f} s"
    )
    ratio = seconds(lambda: baseline_modes.dop853(*grid, tolerance, TIMES), 3) / best
    report(f"  NumPy under DOP853, tolerance {tolerance:.0e}", f"{ratio:.2f}× as long", targets[0])
    ratio = seconds(lambda: baseline_modes.rk4(*grid, rk4_steps, TIMES)) / best
    report(f"  Numba RK4, dt {2 / rk4_steps:.3f}", f"{ratio:.2f}× as long", targets[1])
    label = f"  automatic, with its error estimate: {chosen.modes} modes, {chosen.nodes} nodes, dt {chosen.dt:.3f}"
    report(label, f"{seconds(automatic) / best:.2f}× as long", targets[2])


def main():
    against_stock()
    to_a_given_error(0.5, 0.47, 0.01, ("10", "2", "4 at most"))
    to_a_given_error(0.5, 0.35, 0.1, ("", "", ""))
    to_a_given_error(0.36, 0.18, 1.0, ("", "", ""))
    # In turns, so that a slow spell of the machine does not fall on one side.
    one, two = np.min([[in_fresh_process(step_time, 160, 3000, ranks=n) for n in (1, 2)] for _ in range(4)], axis=0)
    report(f"step on 160 × 3000: one rank {1e3 * one:.2f} ms, two {1e3 * two:.2f} ms", f"{one / two:.2f}×", "1.6")
    grids = ((80, 512), (256, 1600), (80, 5120))
    for grid, step in zip(grids, np.min([[step_time(*grid) for grid in grids] for _ in range(4)], axis=0), strict=True):
        unknowns = grid[0] * grid[1]
        size = in_fresh_process(run_memory, *grid) / unknowns
        report(f"per real unknown on {grid[0]} × {grid[1]}", f"{1e9 * step / unknowns:.1f} ns a step, {size:.0f} bytes")
