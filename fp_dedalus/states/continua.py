"""Continuous families of states, which no symmetry of the model explains.

Where the pulls on a population cancel, as those of two neighbours in antiphase do, it can be turned against the others
at no cost. The Jacobian is then singular, as it is at a bifurcation. But the equations still hold a finite step away.
"""

import numpy as np

from fp_dedalus.states.equation import Equation
from fp_dedalus.states.newton import Root
from fp_dedalus.states.symmetry import Solution

#: A singular value of the Jacobian that counts as zero, relative to the largest.
NEUTRAL = 1e-7
_STEP = 0.05  # along the family, relative to the size of the state
_LEAST_STEP = 1e-3  # whose cube still shows in the residual
_CORRECTIONS = 5
_SOLVED = 1e-10  # the residual there. At a bifurcation it would be the square or the cube of the step
_SAME = 1e-7  # in |Z|, and in the frequency over the speed


def is_continuous(equation: Equation, root: Root) -> bool:
    _, singular_values, right = np.linalg.svd(root.jacobian)
    if singular_values[-1] > NEUTRAL * singular_values[0]:
        return False
    neutral = right[-1]
    size = float(np.linalg.norm(root.x[equation.unknowns.is_of_Z]))
    x = root.x + max(_STEP * size, _LEAST_STEP) * neutral
    # Gauss–Newton steps, in the plane normal to the neutral direction.
    for _ in range(_CORRECTIONS):
        residual, jacobian = equation.deflated(x, equation.rules(x))
        if abs(residual).max() < _SOLVED:
            return True
        x = x - np.linalg.lstsq(np.vstack([jacobian, neutral]), np.append(residual, 0), rcond=NEUTRAL)[0]
        if abs(x - root.x).max() > 10 * _STEP:
            break
    return False


def holds(family: Solution, state: Solution, speed: float, within: float = 0.0) -> bool:
    """Whether a state, which is known `within` some distance, is one of those that a continuous family stands for."""
    gap = max(abs(abs(family.Z) - abs(state.Z)).max(), abs(family.frequency - state.frequency) / speed)
    return family.continuous and gap < _SAME + within


def each_once(solutions: list[Solution], speed: float) -> list[Solution]:
    """Less the members of continuous families. One that is more symmetric than the rest looks isolated in its class."""
    families: list[Solution] = []
    for solution in solutions:
        if solution.continuous and not any(holds(family, solution, speed) for family in families):
            families.append(solution)
    return families + [each for each in solutions if not any(holds(family, each, speed) for family in families)]
