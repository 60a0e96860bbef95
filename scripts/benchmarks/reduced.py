"""Models without noise beside AUTO on their Ott–Antonsen equations, and the states of large models."""

import math
import tempfile
import time
import warnings
from pathlib import Path

import auto
import baseline_ott_antonsen as baseline
from baseline_ott_antonsen import Route
from mpi4py import MPI
from timing import in_fresh_process, report, seconds

import fp_dedalus as fp

AGREEMENT = 2e-8  # relative: each side may be off by our default tolerance
END_AGREEMENT = 1e-5  # of the last K. AUTO's mesh is chosen for the marked orbit, and is coarse for the longest one
AUTO_REPEATS = 5  # its runs take milliseconds, so a single one is mostly noise

# The starts are the states at the lowest K. The intervals are the fewest from which on AUTO's Hopf point, fold and
# marked period are good to 1e-8. A marked K lies well along its family, which passes it only once.
CHIMERA = Route(start=baseline.chimera_unknowns(0.31307, 0.48313, -0.43149), intervals=18, marked_K=7.7)
ANTIPHASE = Route(start=baseline.chimera_unknowns(0.11996, 0.11996, math.pi), intervals=27, marked_K=8.5)
ROTATING = Route(start=(0.25511, 0.40545), intervals=9, marked_K=3)


def assert_same(name, ours, theirs, agreement=AGREEMENT):
    same = len(ours) == len(theirs) and all(abs(a / b - 1) < agreement for a, b in zip(ours, theirs, strict=True))
    assert same, f"the two do not solve the same problem: {name} {ours} and {theirs}"


def family_from(found, hopf):
    """The family that is born nearest to a K. Of two mirror images, either will do."""
    return min(found.orbits, key=lambda family: abs(family.end_values[0] - hopf))


def period_at(model, K, hopf, low, high):
    """Our steps land on a given K only at the end of a range, so the range is cut there."""
    low, high = (low, K) if hopf < K else (K, high)
    return family_from(fp.branch(model, "K", low, high, orbits=True), hopf).period[-1]


def follow_with_auto(folder, route, found, model, low, high):
    """AUTO's best run along a route, as far as our family goes, after checking that the two agree."""
    (hopf,) = baseline.trace(folder, route, low, high).hopf
    family = family_from(found, hopf)
    last_period = family.period[-1] if family.ends[1].startswith("infinite period") else None
    runs = [baseline.trace(folder, route, low, high, last_period) for _ in range(AUTO_REPEATS)]
    traced = min(runs, key=lambda run: run.seconds)

    assert_same("Hopf point", [family.end_values[0]], traced.hopf)
    assert_same("folds of orbits", family.values[family.bifurcation == "fold"], traced.folds)
    assert_same("marked period", [period_at(model, route.marked_K, hopf, low, high)], [traced.marked_period])
    assert_same("last period", [family.period[-1]], [traced.last_period])
    assert_same("last K", [family.values[-1]], [traced.last_K], END_AGREEMENT)
    return traced


def beside_auto(name, model, low, high, equations, routes):
    """AUTO is given its starts. Ours also searches for all states, follows their branches, and audits the result."""
    found = fp.branch(model, "K", low, high, orbits=True)  # also loads the kernels
    own = seconds(lambda: fp.branch(model, "K", low, high, orbits=True), 1)
    with tempfile.TemporaryDirectory() as folder:
        baseline.build(Path(folder), equations)
        traced = [follow_with_auto(Path(folder), route, found, model, low, high) for route in routes]
    theirs = sum(each.seconds for each in traced)
    own_orbits, their_orbits = sum(family.values.size for family in found.orbits), sum(each.orbits for each in traced)
    label = f"{name}: ours {own:.2f} s for {own_orbits} orbits; AUTO {theirs:.3f} s for {their_orbits}"
    report(label, f"{own / theirs:.3g}×", "at most 3×")


def chimeras():
    model = fp.read_problem(Path(fp.__file__).parent / "problems" / "chimeras.toml").model
    beside_auto("chimeras", model, 7, 10, baseline.CHIMERAS, [CHIMERA, ANTIPHASE])


def rotators():
    drift = "K*(0.23 + 0.82*R1^2)*R1*sin(Theta1 - phi - 0.78) + 0.73*R1^2 - 0.27*sin(phi)"
    model = fp.Model.from_drift(drift, noise=0, frequencies=fp.Lorentzian(width=0.15, mean=0.18), parameters={"K": 1})
    beside_auto("nonlinear rotators", model, 0.3, 3, baseline.ROTATORS, [ROTATING])


def ring(size):
    """Each population feels itself and the next one."""
    populations = {}
    for place in range(size):
        ahead = f"P{(place + 1) % size}"
        drift = f"K*R1*sin(Theta1 - phi) + c*R1_{ahead}*sin(Theta1_{ahead} - phi - 0.3)"
        populations[f"P{place}"] = fp.Population(drift=drift, noise=0.2, frequencies=fp.Lorentzian(width=0.1))
    return fp.Model.from_populations(populations, parameters={"K": 1, "c": 0.2})


def ring_seconds(size):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fp.AccuracyWarning)  # among so many states, the search says it may miss some
        fp.stationary_states(ring(3), comm=MPI.COMM_WORLD)  # loads the kernels
        model = ring(size)
        start = time.perf_counter()
        fp.stationary_states(model, comm=MPI.COMM_WORLD)
        return time.perf_counter() - start


def twenty_harmonics():
    model = fp.Model(
        coupling=[1 / m**2 for m in range(1, 21)], lags=[0.2] * 20, noise=0.1, frequencies=fp.Gaussian(0.2)
    )
    report("the states of a coupling with 20 harmonics", f"{seconds(lambda: fp.stationary_states(model), 1):.0f} s")


def main():
    if auto.is_installed():
        print("Our time over AUTO's on equations reduced by hand, each on one core, for results good to 1e-8:")
        chimeras()
        rotators()
    else:
        print(auto.SKIPPED)
    report("the states of a ring of 8 populations", f"{in_fresh_process(ring_seconds, 8):.1f} s")
    one, two = (in_fresh_process(ring_seconds, 20, ranks=ranks) for ranks in (1, 2))
    report(f"the states of a ring of 20: {one:.1f} s on one rank, {two:.1f} s on two", f"{one / two:.2f}×", "1.7×")
    twenty_harmonics()
