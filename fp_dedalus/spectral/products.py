"""The matrix of a product with a known coefficient c, which may depend on ω, on φ, on both or on neither.

Dedalus needs it on the left side of an equation that a user has edited, and in a linearised one. With the Fourier
functions e_n,

    c(ω, φ) f = Σ_n c_n(ω) e_n(φ) f    has the matrix    Σ_n diag(c_n) ⊗ (the matrix of the product with e_n)
"""

import numpy as np
from dedalus.core.arithmetic import Product
from dedalus.core.subsystems import Subproblem
from scipy import sparse


class BuildsProducts:
    """For a basis. Dedalus's builder takes a Kronecker product per node and mode, and fails for c(φ) times a number."""

    def build_ncc_matrix(
        self, product: Product, subproblem: Subproblem, ncc_cutoff: float, max_ncc_terms: int | None
    ) -> sparse.csr_matrix:
        """It leaves out the c_n that are below `ncc_cutoff` times the largest, and all after `max_ncc_terms`."""
        nodes, _ = subproblem.coeff_shape(product.domain)
        operand_axis, _ = product.operand.domain.full_bases
        coefficients = product._ncc_data  # (node, n), with one entry along an axis that c does not depend on
        sizes = abs(coefficients).max(axis=0)
        is_negligible = sizes <= ncc_cutoff * sizes.max()

        shape = (subproblem.field_size(product), subproblem.field_size(product.operand))
        matrix = sparse.csr_matrix(shape)
        for n in np.flatnonzero(~is_negligible)[:max_ncc_terms]:
            at_nodes = np.broadcast_to(coefficients[:, n], nodes)
            along_omega = at_nodes[:, None] if operand_axis is None else sparse.diags(at_nodes)
            matrix += sparse.kron(along_omega, _times_fourier_function(product, n), format="csr")
        return matrix


def _times_fourier_function(product: Product, n: int) -> sparse.csr_matrix:
    """The matrix of the product with e_n, at one node."""
    _, fourier = product.domain.full_bases
    _, operand_fourier = product.operand.domain.full_bases
    if fourier is None:
        return sparse.identity(1, format="csr")
    if operand_fourier is None:
        return sparse.identity(fourier.size, format="csr")[:, [n]]
    return fourier.product_matrix(fourier, fourier, n)
