"""AUTO-07p on the mode equations of the Winfree model, with an exact Jacobian.

    dz_k/dt = (ikω − Dk²) z_k + (kH/2) (z_(k−1) − z_(k+1)),        H = K (1 + Re Σ_j w_j z_1(ω_j))

It follows the stationary state from K = 0 to its Hopf point, and from there the orbits with their multipliers.
"""

from typing import NamedTuple

import auto
import numpy as np
from scipy import integrate

# The unknowns are z times the root of the node's weight, so that AUTO's steps do not depend on the number of nodes.
EQUATIONS = """
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  implicit none
  integer, parameter :: modes = {modes}, nodes = {nodes}
  double precision, parameter :: noise = {noise}
  double precision, parameter :: omega(nodes) = [{omega}]
  double precision, parameter :: root(nodes) = [{roots}]
  integer :: ndim, icp(*), ijac, j, k, row, part
  double precision :: u(2, modes, nodes), par(*), f(2, modes, nodes), dfdu(ndim, ndim), dfdp(ndim, *)
  double precision :: z(2, 0:modes + 1), flux(2), pulse, H

  pulse = 1 + sum(root * u(1, 1, :))
  H = par(1) * pulse
  if (ijac > 0) dfdu = 0
  do j = 1, nodes
    z = 0
    z(1, 0) = root(j)
    z(:, 1:modes) = u(:, :, j)
    do k = 1, modes
      flux = k * (z(:, k - 1) - z(:, k + 1)) / 2
      f(:, k, j) = k * omega(j) * [-z(2, k), z(1, k)] - noise * k**2 * z(:, k) + H * flux
      if (ijac == 0) cycle
      do part = 1, 2
        row = part + 2 * (k - 1) + 2 * modes * (j - 1)
        dfdu(row, row) = -noise * k**2
        dfdu(row, row + 3 - 2 * part) = (2 * part - 3) * k * omega(j)
        if (k > 1) dfdu(row, row - 2) = H * k / 2
        if (k < modes) dfdu(row, row + 2) = -H * k / 2
        dfdu(row, 1::2 * modes) = dfdu(row, 1::2 * modes) + par(1) * flux(part) * root
        if (ijac > 1) dfdp(row, 1) = pulse * flux(part)
      end do
    end do
  end do
end subroutine

subroutine stpnt(ndim, u, par, t)
  integer :: ndim
  double precision :: u(ndim), par(*), t
  u = 0
  par(1) = 0
end subroutine
"""
CONSTANTS = """
NDIM={unknowns}, JAC=1, ILP=1, ISP=2, ISW=1, NTST={intervals}, NCOL=4, IAD=3, NMX=500, NPR=500, IID=0
EPSL=1e-6, EPSU=1e-6, EPSS=1e-6, DS=0.02, DSMIN=1e-5, DSMAX=0.1, IADS=1, THL={{11: 0.0}}, UZSTOP={{1: {last_K}}}
"""
STATES = "IPS=1, IRS=0, ICP=[1], STOP=['HB1']\n"
ORBITS = "IPS=2, IRS='HB1', ICP=[1, 11]\n"


class Discretisation(NamedTuple):
    """Gauss–Hermite nodes, Fourier modes, and AUTO's intervals in time."""

    nodes: int
    modes: int
    intervals: int

    @property
    def unknowns(self):
        return 2 * self.nodes * self.modes

    def rule(self, width):
        x, weights = np.polynomial.hermite_e.hermegauss(self.nodes)
        return 1 + width * x, weights / weights.sum()


class Traced(NamedTuple):
    """The orbits that were done within the time limit, and the seconds until the last of them."""

    K: np.ndarray
    period: np.ndarray
    seconds_for_states: float
    seconds_for_orbits: float


def _fortran(values):
    return ", &\n".join(f"{value:.16e}".replace("e", "d") for value in values)


def _equations(size, width, noise):
    omega, weights = size.rule(width)
    return EQUATIONS.format(
        modes=size.modes,
        nodes=size.nodes,
        noise=_fortran([noise]),
        omega=_fortran(omega),
        roots=_fortran(np.sqrt(weights)),
    )


def trace(folder, size, width, noise, last_K, limit):
    """On one thread. Compiling is not timed."""
    auto.build(folder, _equations(size, width, noise))
    constants = CONSTANTS.format(unknowns=size.unknowns, intervals=size.intervals, last_K=last_K)
    for_states = auto.run(folder, constants + STATES, limit)
    auto.keep_as_start(folder)
    for_orbits = auto.run(folder, constants + ORBITS, limit - for_states)
    orbits = np.array([(row[4], row[-1]) for row in auto.rows(folder)], dtype=float).reshape(-1, 2)
    return Traced(orbits[:, 0], orbits[:, 1], for_states, for_orbits)


def settled_period(size, width, noise, K):
    """Of the same equations by a long run, which shows the error of their nodes and modes without waiting for AUTO."""
    omega, weights = size.rule(width)
    k = np.arange(1, size.modes + 1)
    linear = 1j * omega[:, None] * k - noise * k**2

    def order_parameter(y):
        return weights @ y[:: size.modes]

    def rates(t, y):
        z = np.zeros((size.nodes, size.modes + 2), dtype=complex)
        z[:, 0] = 1
        z[:, 1:-1] = y.reshape(size.nodes, -1)
        H = K * (1 + order_parameter(y).real)
        return (linear * z[:, 1:-1] + k * H / 2 * (z[:, :-2] - z[:, 2:])).ravel()

    start = np.tile(np.exp(-(k**2) / 2) + 0j, size.nodes)
    run = integrate.solve_ivp(
        rates, (0, 200), start, "DOP853", rtol=1e-9, atol=1e-10, events=lambda t, y: order_parameter(y).imag
    )
    return run.t_events[0][-1] - run.t_events[0][-3]
