"""Parameters that are varied together are set together, in whatever order they are named."""

import json

import numpy as np
import pytest

import fp_dedalus as fp

PAPER = fp.Model.biharmonic(q=0.5, T=0.4, s=0.25)


@pytest.mark.parametrize(
    ("values", "coupling", "noise", "g"),
    [
        ({"q": 0.8, "noise": 0.2}, [0.8, 0.2], 0.2, fp.Gaussian(0.3)),
        ({"T": 0.8, "width": 0.1}, [0.5, 0.5], 0.2, fp.Gaussian(0.1)),
        ({"s": 0.5, "coupling_2": 2}, [0.5, 2], 0.2, fp.Gaussian(0.2)),
        ({"mean": 3, "width": 0.1}, [0.5, 0.5], 0.1, fp.Gaussian(0.1, 3)),
    ],
)
def test_a_pair_is_set_alike_in_either_order(values, coupling, noise, g):
    for ordered in (values, dict(reversed(values.items()))):
        model = PAPER.with_parameters(**ordered)
        assert (*model.coupling, model.noise) == pytest.approx((*coupling, noise))
        assert (model.frequencies.width, model.frequencies.mean) == pytest.approx((g.width, g.mean))


@pytest.mark.parametrize("order", [1, -1])
def test_a_scan_of_q_and_the_noise_has_the_exact_rates(cli, order):
    first, second = ["q=0.6:0.9:2", "noise=0.35:0.4:2"][::order]
    status, out, _ = cli("scan", "--T", 0.3, "--s", 1, "--vary", first, "--vary", second, "--json")
    assert status == 0
    points = json.loads(out)["points"]
    assert len(points) == 4
    for point in points:
        (incoherent,) = (state for state in point["states"] if state["kind"] == "incoherent")
        assert incoherent["leading"][0] == pytest.approx(point["q"] / 2 - point["noise"], abs=1e-8)


@pytest.mark.parametrize(("s", "other"), [(1, "noise"), (0, "width")])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("verb", "count"), [("scan", ":2"), ("diagram", "")])
def test_a_parameter_that_the_other_overrides_is_refused(cli, verb, count, order, s, other):
    first, second = [f"T=0.2:0.3{count}", f"{other}=0.1:0.4{count}"][::order]
    status, _, errors = cli(verb, "--q", 0.5, "--s", s, "--vary", first, "--vary", second)
    assert status == 2
    assert errors == f"error: T and {other} cannot be varied together: T has no effect once {other} is set\n"


@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(
    ("flags", "ranges", "threshold"),
    [
        (["--q", 0.5, "--T", 0.3, "--s", 1], ["q=0.75:0.9", "noise=0.35:0.5"], lambda q, noise: q / 2 - noise),
        (["--q", 1, "--s", 0.5], ["T=0.5:0.9", "width=0.1:0.2"], lambda T, width: 1 / 2 - T / 2 - width),
        (["--q", 1, "--T", 0.4], ["s=0.3:0.7", "coupling_1=0.6:1"], lambda s, K: K / 2 - 0.4),
    ],
    ids=["q-noise", "T-width", "s-coupling"],
)
def test_a_diagram_of_a_pair_has_the_exact_threshold(cli, flags, ranges, threshold, order):
    """Incoherence turns unstable where coupling / 2 = noise + the Lorentzian's width."""
    first, second = ranges[::order]
    lorentzian = ["--set", "frequencies.kind=lorentzian"]
    status, out, errors = cli("diagram", *flags, *lorentzian, "--vary", first, "--vary", second, "--json")
    assert status == 0, errors
    (curve,) = json.loads(out)["curves"]
    assert threshold(*np.transpose(curve["points"])[::order]) == pytest.approx(0, abs=1e-7)
