"""A pack: one complex number for each of LANES nodes, in two SIMD registers.

One register holds the real parts, and the other the imaginary parts. Within a kernel a pack acts as a NumPy array of
LANES complex numbers would:

    a + b, a - b, a * b          lane by lane; in a product the left factor may be a real number
    add_product(a, b, c)         a + b * c
    conjugate, times_i           conj(a), i * a
    reciprocal                   1 / a
    splat(z), total(a)           np.full(LANES, z), a.sum()
    load, store                  to and from an array that is laid out in packs
    gather, scatter              to and from one column of an ordinary complex matrix

Numba is taught the type in three steps: a `Type` names it, a model says how LLVM holds it, and each `intrinsic` is an
operation. An intrinsic is called at compile time with the types of its arguments. It returns its signature, and a
function `generate` that writes its LLVM instructions. These objects of Numba and llvmlite have no type annotations.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, models, overload, register_model

#: Four doubles fill a 256-bit AVX register.
LANES = 4
#: Doubles that a pack takes in an array: the real parts, then the imaginary parts.
PACK = 2 * LANES


_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_PAIR = ir.LiteralStructType([_VECTOR, _VECTOR])
# Lets LLVM fuse a product and a sum into one instruction, but not reorder the arithmetic.
_FUSE = ("contract",)


class _PackType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="ComplexPack")


@register_model(_PackType)
class _PackModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front: Any) -> None:
        super().__init__(manager, front, _PAIR)


_pack = _PackType()


def _lane(index: int) -> Any:
    """A 32-bit constant, such as the number of a lane."""
    return ir.Constant(ir.IntType(32), index)


def _vector(builder: Any, values: list[Any]) -> Any:
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for index, value in enumerate(values):
        vector = builder.insert_element(vector, value, _lane(index))
    return vector


def _join(builder: Any, real: Any, imag: Any) -> Any:
    """A pack of two vectors. `_parts` is the inverse."""
    return builder.insert_value(builder.insert_value(ir.Constant(_PAIR, ir.Undefined), real, 0), imag, 1)


def _parts(builder: Any, pair: Any) -> tuple[Any, Any]:
    return builder.extract_value(pair, 0), builder.extract_value(pair, 1)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Pointers to the real and the imaginary parts of pack `arguments[1]` in the flat array `arguments[0]`."""
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    index = context.cast(builder, arguments[1], signature.args[1], types.intp)
    first = builder.gep(builder.bitcast(data, _VECTOR.as_pointer()), [builder.add(index, index)])
    return first, builder.gep(first, [_lane(1)])


def _cells(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """Pointers to `matrix[row + lane, column]` for each lane. Rows past the end repeat the last."""
    matrix = context.make_array(signature.args[0])(context, builder, arguments[0])
    rows, columns = cgutils.unpack_tuple(builder, matrix.shape)
    row, column = (context.cast(builder, arguments[i], signature.args[i], types.intp) for i in (1, 2))
    last = builder.sub(rows, rows.type(1))
    cells = []
    for lane in range(LANES):
        own = builder.add(row, rows.type(lane))
        own = builder.select(builder.icmp_signed("<", own, last), own, last)
        cells.append(builder.gep(matrix.data, [builder.add(builder.mul(own, columns), column)]))
    return cells


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Pack number `index` of a contiguous array of doubles."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _join(builder, *(builder.load(p, align=8) for p in _address(context, builder, signature, arguments)))

    return _pack(array, index), generate


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """The inverse of `load`."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointers = _address(context, builder, signature, arguments)
        for part, pointer in zip(_parts(builder, arguments[2]), pointers, strict=True):
            builder.store(part, pointer, align=8)

    return types.void(array, index, value), generate


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Start fetching the cache line at byte `index`. One past the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        pointer = builder.gep(builder.bitcast(data, cgutils.voidptr_t), [arguments[1]])
        shape = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[ir.IntType(32)] * 3])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        # LLVM's codes for: to be read (0), kept in every level of the cache (3), as data (1).
        builder.call(function, [pointer, _lane(0), _lane(3), _lane(1)])

    return types.void(array, index), generate


@intrinsic
def gather(typing: Any, matrix: Any, row: Any, column: Any) -> Any:
    """The pack `matrix[row : row + LANES, column]` of a C-ordered complex matrix."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = [_parts(builder, builder.load(cell)) for cell in _cells(context, builder, signature, arguments)]
        return _join(builder, *(_vector(builder, list(part)) for part in zip(*values, strict=True)))

    return _pack(matrix, row, column), generate


@intrinsic
def scatter(typing: Any, matrix: Any, row: Any, column: Any, value: Any) -> Any:
    """The inverse of `gather`. Lanes past the last row are overwritten by its own."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        parts = _parts(builder, arguments[3])
        for lane, cell in reversed(list(enumerate(_cells(context, builder, signature, arguments)))):
            for index, part in enumerate(parts):
                builder.store(builder.extract_element(part, _lane(lane)), cgutils.gep_inbounds(builder, cell, 0, index))

    return types.void(matrix, row, column, value), generate


@intrinsic
def splat(typing: Any, value: Any) -> Any:
    """The same number in every lane."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        number = context.cast(builder, arguments[0], signature.args[0], types.complex128)
        return _join(builder, *(_vector(builder, [part] * LANES) for part in _parts(builder, number)))

    return _pack(value), generate


@intrinsic
def total(typing: Any, value: Any) -> Any:
    """The sum over the lanes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        sums = []
        for part in _parts(builder, arguments[0]):
            sums.append(builder.extract_element(part, _lane(0)))
            for lane in range(1, LANES):
                sums[-1] = builder.fadd(sums[-1], builder.extract_element(part, _lane(lane)))
        number = context.make_complex(builder, types.complex128)
        number.real, number.imag = sums
        return number._getvalue()

    return types.complex128(value), generate


class _Lanes:
    """A vector of doubles while code is generated, so that the formulas below can use operators."""

    def __init__(self, builder: Any, value: Any) -> None:
        self.builder = builder
        self.value = value

    def _apply(self, instruction: str, other: "_Lanes") -> "_Lanes":
        return _Lanes(self.builder, getattr(self.builder, instruction)(self.value, other.value, flags=_FUSE))

    def __add__(self, other: "_Lanes") -> "_Lanes":
        return self._apply("fadd", other)

    def __sub__(self, other: "_Lanes") -> "_Lanes":
        return self._apply("fsub", other)

    def __mul__(self, other: "_Lanes") -> "_Lanes":
        return self._apply("fmul", other)

    def __neg__(self) -> "_Lanes":
        return _Lanes(self.builder, self.builder.fneg(self.value))

    def inverse(self) -> "_Lanes":
        return _Lanes(self.builder, ir.Constant(_VECTOR, [1.0] * LANES))._apply("fdiv", self)


def _generator(formula: Callable[..., tuple[_Lanes, _Lanes]]) -> Any:
    """Code for a formula that takes two parts for each pack and one for each real number."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        parts: list[Any] = []
        for kind, value in zip(signature.args, arguments, strict=True):
            if kind == _pack:
                parts += _parts(builder, value)
            else:
                parts.append(_vector(builder, [context.cast(builder, value, kind, types.float64)] * LANES))
        return _join(builder, *(part.value for part in formula(*(_Lanes(builder, part) for part in parts))))

    return generate


def _unary(formula: Callable[..., tuple[_Lanes, _Lanes]]) -> Any:
    return intrinsic(lambda typing, a: (_pack(a), _generator(formula)))


def _reciprocal(a: _Lanes, b: _Lanes) -> tuple[_Lanes, _Lanes]:
    # 1 / (a + ib) = (a − ib) / (a² + b²)
    scale = (a * a + b * b).inverse()
    return a * scale, -b * scale


# In these formulas the packs are a + ib and c + id, and x is real.
conjugate = _unary(lambda a, b: (a, -b))
times_i = _unary(lambda a, b: (-b, a))
reciprocal = _unary(_reciprocal)
#: a + b · c = (x + iy) + (p + iq)(r + is), as four fused operations.
add_product = intrinsic(
    lambda typing, a, b, c: (
        _pack(a, b, c),
        _generator(lambda x, y, p, q, r, s: (x + p * r - q * s, y + p * s + q * r)),
    )
)


def _define(symbol: Any, left: type, formula: Callable[..., tuple[_Lanes, _Lanes]]) -> None:
    """Give an operator its meaning between a value of the type `left` and a pack."""
    operation = intrinsic(lambda typing, a, b: (_pack(a, b), _generator(formula)))

    def implementation(a: Any, b: Any) -> Any:  # an overload must return a plain function, not an intrinsic
        return operation(a, b)

    @overload(symbol)
    def choose(a: Any, b: Any) -> Any:
        return implementation if isinstance(a, left) and b == _pack else None  # Numba then tries its other meanings


_define(operator.add, _PackType, lambda a, b, c, d: (a + c, b + d))
_define(operator.sub, _PackType, lambda a, b, c, d: (a - c, b - d))
_define(operator.mul, _PackType, lambda a, b, c, d: (a * c - b * d, a * d + b * c))
_define(operator.mul, types.Float, lambda x, a, b: (x * a, x * b))
