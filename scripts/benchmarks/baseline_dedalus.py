"""The equation as one would write it from Dedalus's examples: Fourier × Chebyshev, products on the grid, RK443."""

import logging

import dedalus.public as d3
import numpy as np

logging.disable(logging.INFO)


def build(q, T, s, coefficients, nodes):
    """The solver, started from the wrapped normal with sigma = 1, and a function that returns R1."""
    D, width = s * T, (1 - s) * T
    coords = d3.CartesianCoordinates("phi", "omega")
    dist = d3.Distributor(coords, dtype=np.float64)
    phi_basis = d3.RealFourier(coords["phi"], size=coefficients, bounds=(0, 2 * np.pi), dealias=3 / 2)
    omega_basis = d3.ChebyshevT(coords["omega"], size=nodes, bounds=(-6.5 * width, 6.5 * width))
    phi, w = dist.local_grids(phi_basis, omega_basis)

    def field(bases, values):
        result = dist.Field(bases=bases)
        result["g"] = values
        return result

    rho = field(
        (phi_basis, omega_basis), (1 + 2 * sum(np.exp(-k * k / 2) * np.cos(k * phi) for k in range(1, 10))) / 2 / np.pi
    )
    omega = field(omega_basis, w)
    g = field(omega_basis, np.exp(-((w / width) ** 2) / 2) / (width * np.sqrt(2 * np.pi)))
    marginal = d3.Integrate(g * rho, "omega")
    v, real_parts = 0, []
    for m, K in enumerate((q, 1 - q), 1):
        cos, sin = field(phi_basis, np.cos(m * phi)), field(phi_basis, np.sin(m * phi))
        X, Y = d3.Integrate(marginal * cos, "phi"), d3.Integrate(marginal * sin, "phi")
        v = v + K * (Y * cos - X * sin)
        real_parts.append(X)

    names = {"rho": rho, "D": D, "omega": omega, "v": v, "dphi": lambda f: d3.Differentiate(f, coords["phi"])}
    problem = d3.IVP([rho], namespace=names)
    problem.add_equation("dt(rho) + omega*dphi(rho) - D*dphi(dphi(rho)) = -dphi(v*rho)")
    return problem.build_solver(d3.RK443), lambda: real_parts[0].evaluate()["g"].item()
