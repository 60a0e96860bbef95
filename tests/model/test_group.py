"""The symmetry group of a model, against groups that are known by inspection."""

import numpy as np
import pytest

import fp_dedalus as fp
from fp_dedalus.model.group import angle_onto, turned_by
from fp_dedalus.model.invariance import MOST_ORDERS, group_of

OWN = "R1*sin(Theta1 - phi)"
SKEWED = fp.Mixture([fp.Gaussian(0.1, -0.2), fp.Gaussian(0.3, 0.1)], [1, 2])
SKEWED_BACK = fp.Mixture([fp.Gaussian(0.3, -0.1), fp.Gaussian(0.1, 0.2)], [2, 1])


def group(drifts, frequencies=None, noises=None):
    own = zip(drifts, frequencies or [fp.Gaussian(0.2)] * len(drifts), noises or [0.1] * len(drifts), strict=True)
    populations = {f"p{p}": fp.Population(drift=drift, noise=D, frequencies=g) for p, (drift, g, D) in enumerate(own)}
    return group_of([fp.Model.from_populations(populations)._system])


def pull(p, lag=0):
    return f"0.3*R1_p{p}*sin(Theta1_p{p} - phi - {lag})"


def ring(count, lag, steps):
    return [" + ".join([OWN, *(pull((p + step) % count, lag) for step in steps)]) for p in range(count)]


@pytest.mark.parametrize(
    ("drifts", "order", "reflects"),
    [
        ([OWN], 2, True),
        (["R1*sin(Theta1 - phi - 0.2)"], 1, False),
        (ring(3, 0.2, [1, 2]), 6, False),
        (ring(3, 0, [1, 2]), 12, True),
        (ring(5, 0.2, [1]), 5, False),
        (ring(8, 0, [1, -1]), 32, True),
        ([f"{OWN} + {pull(1, 0.2)}", f"{OWN} + {pull(0, -0.2)}"], 2, True),
        ([f"{OWN} + {pull(1, 0.2)}", f"{OWN} + {pull(0, 0.2001)}"], 1, False),
        ([f"{OWN} - sin(phi)"], 2, True),
        ([f"{OWN} - sin(3*phi - 0.4)"], 6, True),
        ([f"{OWN} - sin(phi) - cos(2*phi)"], 1, False),
        ([f"{OWN} + {pull(1, 0.2)} - sin(phi)", f"{OWN} + {pull(0, 0.2)} + sin(phi)"], 2, False),
    ],
)
def test_the_order_of_the_group(drifts, order, reflects):
    found = group(drifts)
    assert (len(found.elements), found.reflects) == (order, reflects)
    assert found.elements[0] == (tuple(range(len(drifts))), False, 0)


@pytest.mark.parametrize(
    ("frequencies", "noises", "elements"),
    [
        ([fp.Lorentzian(1, 3), fp.Lorentzian(1, 5)], None, [((1, 0), True)]),
        ([SKEWED, SKEWED], None, [((1, 0), False)]),
        ([SKEWED, SKEWED_BACK], None, [((1, 0), True)]),
        ([fp.Gaussian(1), fp.Lorentzian(1)], None, [((0, 1), True)]),
        (None, [0.1, 0.2], [((0, 1), True)]),
    ],
)
def test_the_oscillators_must_be_alike_too(frequencies, noises, elements):
    assert [each[:2] for each in group(ring(2, 0, [1]), frequencies, noises).elements[1:]] == elements


def test_a_group_too_large_to_list_leaves_a_subgroup():
    found = group(ring(8, 0.2, range(1, 8)))
    assert len(found.elements) == MOST_ORDERS
    assert {element.order[:2] for element in found.elements} == {(0, 1)}


@pytest.mark.parametrize(
    ("phases", "fixing", "images"), [([0, 0, 0], 12, 1), ([0, 1, 2], 6, 2), ([0, 0, 0.4], 2, 6), ([0, 0.3, 0.7], 1, 12)]
)
def test_a_state_has_as_many_images_as_its_subgroup_leaves(phases, fixing, images):
    found = group(ring(3, 0, [1, 2]))
    Z = turned_by(0.6 * np.exp(2j * np.pi / 3 * np.array(phases))[:, None], 0.83)
    subgroup, angle = found.isotropy(Z, 0.0)
    assert (len(subgroup.elements), len(found.distinct(Z, 0.0))) == (fixing, images)
    for element in subgroup.elements:
        assert element(turned_by(Z, angle)) == pytest.approx(turned_by(Z, angle), abs=1e-14)


def test_a_turn_is_undone_even_if_a_higher_harmonic_is_the_largest():
    Z = np.array([[1e-3 + 2e-3j, 0.1j, 0.7]])
    angles = np.linspace(-3, 3, 7)
    assert turned_by(turned_by(Z, angles), angle_onto(turned_by(Z, angles), Z)) == pytest.approx(np.tile(Z, (7, 1, 1)))
