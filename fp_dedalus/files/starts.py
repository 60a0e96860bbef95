"""Initial densities from their tables."""

from typing import Any

from fp_dedalus.model.described import Table, build, split_kind
from fp_dedalus.model.initial import (
    DensityFunction,
    Initial,
    PerturbedIncoherence,
    PoissonKernel,
    TwoClusters,
    WrappedNormal,
)

#: What a problem file may name.
FORMULAS: dict[str, Any] = {
    kind.kind: kind for kind in (PerturbedIncoherence, WrappedNormal, PoissonKernel, TwoClusters)
}
_STORED = FORMULAS | {DensityFunction.kind: DensityFunction}


def stored_initial(table: Table) -> Initial:
    kind, keys = split_kind(table, _STORED, "initial")
    return build(_STORED[kind], keys, "initial")
