"""A family of orbits beside AUTO, and the times of the standing waves and of the active rotators' diagram."""

import tempfile
import time
from pathlib import Path

import auto
import baseline_auto
from baseline_auto import Discretisation
from timing import in_fresh_process, report, seconds

import fp_dedalus as fp

NOISE = 0.05
WIDTH = 0.05
LAST_K = 0.5
ACCURACY = 1e-6  # of the period, relative to itself
AUTO_SECONDS = 60
# The fewest with which AUTO's period at the last K has that accuracy. That favours AUTO: toward the Hopf point, the
# Gaussian's nodes leave an error of 1e-5 and more.
FOR_IDENTICAL = Discretisation(nodes=1, modes=11, intervals=7)
FOR_GAUSSIAN = Discretisation(nodes=9, modes=9, intervals=7)


def winfree_family(g, last_K):
    model = fp.Model.from_drift("-K*sin(phi)*(1 + re(Z1))", noise=NOISE, frequencies=g, parameters={"K": last_K})
    (family,) = fp.branch(model, "K", 0, last_K, orbits=True, tolerance=ACCURACY).orbits
    return family


def assert_same_period(period, other):
    assert abs(period / other - 1) < ACCURACY, f"the two do not solve the same problem: {period} and {other}"


def beside_auto(name, width, size, orbits_expected=None):
    """Both find the Hopf point, and follow its orbits with their multipliers. Returns the number of AUTO's orbits."""
    g = fp.Gaussian(width, mean=1) if width else fp.Identical(1)
    family = winfree_family(g, LAST_K)
    own = seconds(lambda: winfree_family(g, LAST_K), 1)
    with tempfile.TemporaryDirectory() as folder:
        traced = baseline_auto.trace(Path(folder), size, width, NOISE, LAST_K, AUTO_SECONDS)
    done = traced.K.size - 1  # its first row is the Hopf point
    label = f"Winfree, {name}: ours {own:.2f} s for {family.values.size} orbits; AUTO on {size.unknowns} unknowns"
    assert_same_period(family.period[-1], baseline_auto.settled_period(size, width, NOISE, LAST_K))
    if done < 1:
        report(f"{label} did none in {AUTO_SECONDS} s", f"over {AUTO_SECONDS / own:.3g}×")
        return None

    # AUTO's own last period is compared on its own nodes, since it may have stopped where those are too few.
    assert_same_period(traced.period[-1], winfree_family(fp.Discrete(*size.rule(width)), traced.K[-1]).period[-1])
    theirs = traced.seconds_for_states + traced.seconds_for_orbits
    if traced.K[-1] > LAST_K - 1e-4:
        report(f"{label} {theirs:.2f} s for {done}", f"{theirs / own:.3g}×")
    elif orbits_expected is None:
        report(f"{label} did {done} in {theirs:.0f} s", f"over {theirs / own:.3g}×")
    else:
        projected = traced.seconds_for_states + traced.seconds_for_orbits * orbits_expected / done
        report(f"{label} {projected:.0f} s", f"{projected / own:.3g}×")
        print(f"  AUTO's time is projected from {done} orbits in {theirs:.0f} s to its {orbits_expected} above")
    return done


def standing_waves():
    model = fp.Model(coupling=[1], noise=0.15, frequencies=fp.Discrete([-0.5, 0.5]))
    fp.branch(model, "coupling_1", 0.55, 0.62, orbits=True)  # loads the kernels
    start = time.perf_counter()
    (family,) = fp.branch(model, "coupling_1", 0.4, 1.6, orbits=True).orbits
    assert family.ends[1].startswith("infinite period"), "the family is not whole"
    return time.perf_counter() - start


def active_rotators():
    drift = "-a*sin(phi) + R1*sin(Theta1 - phi)"
    model = fp.Model.from_drift(drift, noise=0.115, frequencies=fp.Identical(1), parameters={"a": 1})
    fp.branch(model, "a", 0.9, 1.2)  # loads the kernels
    start = time.perf_counter()
    fp.bifurcation_diagram(model, {"a": (0.9, 1.2), "noise": (0.05, 0.3)})
    return time.perf_counter() - start


def main():
    if auto.is_installed():
        print("AUTO's time over ours, each on one core, for a last period good to 1e-6:")
        orbits = beside_auto("identical", 0, FOR_IDENTICAL)
        beside_auto("Gaussian", WIDTH, FOR_GAUSSIAN, orbits)
    else:
        print(auto.SKIPPED)
    report("the standing waves' family, on two ranks", f"{in_fresh_process(standing_waves, ranks=2):.1f} s", "30 s")
    report("the active rotators' diagram, on two ranks", f"{in_fresh_process(active_rotators, ranks=2):.1f} s", "10 s")
