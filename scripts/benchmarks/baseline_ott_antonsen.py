"""AUTO-07p on two models that are reduced by hand, with exact Jacobians.

Without noise, phases with the velocity ω + Im(H exp(−iφ)) and Lorentzian ω have the Ott–Antonsen equation

    dZ/dt = (i mean − width) Z + (H − H* Z²) / 2
"""

import math
from typing import NamedTuple

import auto
import numpy as np

# The common rotation drops out of A = R_A², B = R_B² and W = Z_A* Z_B. The unknowns are (A − B, 2 Re W, 2 Im W), a
# vector of length A + B. The usual R_A, R_B and Θ_B − Θ_A will not do: at K = 8.064 the antiphase state's orbits pass
# through R = 0, where the angle jumps, and AUTO stalls there on any mesh.
CHIMERAS = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  double precision, parameter :: width = 1, p = 0.9d0, q = 1 - p, alpha = 1.2d0
  double complex, parameter :: lag = exp(dcmplx(0, -alpha)), back = conjg(lag)
  integer :: ndim, icp(*), ijac, j
  double precision :: u(3), par(*), f(3), dfdu(3, 3), dfdp(3, *), per_K(3), du(3), total, A, B, dA, dB
  double complex :: W, on_A, on_B, on_W, dW, d_on_A, d_on_B, d_on_W

  total = norm2(u)
  A = (total + u(1)) / 2
  B = (total - u(1)) / 2
  W = dcmplx(u(2), u(3)) / 2
  on_A = lag * (p * A + q * W)
  on_B = back * (p * B + q * W)
  on_W = lag * (p * W + q * A) + back * (p * W + q * B) - (on_A + on_B) * W
  per_K = [dble((1 - A) * on_A - (1 - B) * on_B), dble(on_W), aimag(on_W)]
  f = par(1) * per_K - 2 * width * u
  if (ijac == 0) return
  do j = 1, 3  ! the same lines, differentiated along each unknown
    du = 0
    du(j) = 1
    dA = (u(j) / total + du(1)) / 2
    dB = (u(j) / total - du(1)) / 2
    dW = dcmplx(du(2), du(3)) / 2
    d_on_A = lag * (p * dA + q * dW)
    d_on_B = back * (p * dB + q * dW)
    d_on_W = lag * (p * dW + q * dA) + back * (p * dW + q * dB) - (d_on_A + d_on_B) * W - (on_A + on_B) * dW
    dfdu(:, j) = [dble((1 - A) * d_on_A - dA * on_A - (1 - B) * d_on_B + dB * on_B), dble(d_on_W), aimag(d_on_W)]
    dfdu(:, j) = par(1) * dfdu(:, j) - 2 * width * du
  end do
  if (ijac > 1) dfdp(:, 1) = per_K
end subroutine
"""

# The unknowns are Re Z and Im Z. Here H = K (0.23 + 0.82 R²) Z exp(−0.78i) + 0.27, and the mean is 0.18 + 0.73 R².
ROTATORS = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  double complex, parameter :: i = (0, 1), lag = exp(-0.78d0 * i)
  integer :: ndim, icp(*), ijac
  double precision :: u(2), par(*), f(2), dfdu(2, 2), dfdp(2, *), R2, strength
  double complex :: Z, linear, pull, rate, by_R2, by_Z, slopes(2)

  Z = dcmplx(u(1), u(2))
  R2 = sum(u**2)
  strength = 0.23d0 + 0.82d0 * R2
  pull = (lag - conjg(lag) * R2) / 2
  linear = i * (0.18d0 + 0.73d0 * R2) - 0.15d0 + par(1) * strength * pull
  rate = linear * Z + 0.27d0 * (1 - Z**2) / 2
  f = [dble(rate), aimag(rate)]
  if (ijac == 0) return
  by_R2 = (0.73d0 * i + par(1) * (0.82d0 * pull - strength * conjg(lag) / 2)) * Z
  by_Z = linear - 0.27d0 * Z
  slopes = [by_Z, i * by_Z] + 2 * u * by_R2
  dfdu(1, :) = dble(slopes)
  dfdu(2, :) = aimag(slopes)
  if (ijac > 1) dfdp(:, 1) = strength * [dble(pull * Z), aimag(pull * Z)]
end subroutine
"""

# Each run's constants give its start, so that one program serves all the branches of a model.
NO_START = "subroutine stpnt\nend subroutine\n"

# Newton's method converges quadratically, so a last correction of 1e-7 leaves far less than 1e-8. EPSS locates a K, and
# is smaller since the period changes faster than K. The steps adapt, and a larger DSMAX saves none of them. NMX and NPR
# are never reached, and IID=0 saves writing diagnostics.
CONSTANTS = """
NDIM={unknowns}, JAC=1, ILP=1, ISP=2, ISW=1, NTST={intervals}, NCOL=4, IAD=3, NMX=2000, NPR=2000, IID=0
EPSL=1e-7, EPSU=1e-7, EPSS=1e-9, DS=0.02, DSMIN=1e-7, DSMAX=0.2, IADS=1, THL={{11: 0.0}}
"""
STATES = "IPS=1, IRS=0, ICP=[1], PAR={{1: {low}}}, U={start}, UZSTOP={{1: {high}}}\n"
ORBITS = "IPS=2, IRS='HB1', ICP=[1, 11], {stops}\n"
HOPF, FOLD_OF_ORBITS = 3, 5  # AUTO's types of points
LIMIT = 60  # seconds, only so that a run that goes astray ends


class Route(NamedTuple):
    """A branch of states, and the family of orbits from its Hopf point."""

    start: tuple[float, ...]  # the state at the lowest K. AUTO refines it
    intervals: int  # in time, along an orbit
    marked_K: float  # where the period is wanted


class Traced(NamedTuple):
    """The K of each Hopf point and fold of orbits, what the family reached, and the time of both runs."""

    hopf: list[float]
    folds: list[float]
    marked_period: float
    last_K: float
    last_period: float
    orbits: int
    seconds: float


def chimera_unknowns(R_A, R_B, angle):
    """From the sizes of the two order parameters, and the angle Θ_B − Θ_A."""
    return R_A**2 - R_B**2, 2 * R_A * R_B * math.cos(angle), 2 * R_A * R_B * math.sin(angle)


def build(folder, equations):
    auto.build(folder, equations + NO_START)


def _points(folder):
    """The type, K and last column of each point. The tens of a type only tell where its branch began."""
    types, K, last = np.array([(row[2], row[4], row[-1]) for row in auto.rows(folder)], dtype=float).T
    return np.fmod(types, 10), K, last


def trace(folder, route, low, high, last_period=None):
    """The states from low to high, then the orbits with their multipliers until the last period or the marked K."""
    constants = CONSTANTS.format(unknowns=len(route.start), intervals=route.intervals)
    states = STATES.format(low=low, high=high, start=dict(enumerate(route.start, 1)))
    for_states = auto.run(folder, constants + states, LIMIT)
    types, K, _ = _points(folder)
    hopf = list(K[types == HOPF])

    auto.keep_as_start(folder)
    mark = {1: route.marked_K}  # AUTO's parameter 1 is K, and 11 is the period
    stops = f"UZR={mark}, UZSTOP={{11: {last_period}}}" if last_period else f"UZSTOP={mark}"
    orbits = ORBITS.format(stops=stops)
    for_orbits = auto.run(folder, constants + orbits, LIMIT)
    types, K, period = _points(folder)
    marked_period = period[np.argmin(abs(K - route.marked_K))]
    folds = list(K[types == FOLD_OF_ORBITS])
    return Traced(hopf, folds, marked_period, K[-1], period[-1], K.size - 1, for_states + for_orbits)
