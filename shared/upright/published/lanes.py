"""A numba type for eight float64 values that move through arithmetic together.

It is LLVM's own vector type, which becomes one AVX-512 register, two of AVX2 or four of NEON. So there is one
source for every processor, and nothing rests on the compiler's choosing to vectorise a loop.

numba's cache does not notice a change to this file. After one, delete `__pycache__`.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8
Lanes: TypeAlias = Any  # Exists only inside compiled code.

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = LanesType()


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_end_type: Any) -> None:
        super().__init__(manager, front_end_type, _VECTOR)


def _as_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    """The arguments, with each plain number copied into every lane."""
    vectors = []
    for kind, value in zip(signature.args, arguments, strict=True):
        if kind != _lanes:
            number = context.cast(builder, value, kind, types.float64)
            first = builder.insert_element(_VECTOR(ir.Undefined), number, ir.IntType(32)(0))
            value = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))
        vectors.append(value)
    return vectors


def _define_operator(symbol: Callable[..., Any], instruction: str) -> None:
    def type_it(context: Any) -> Any:
        return lambda left, right: _lanes if _lanes in (left, right) else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        # "contract" lets a product and a sum fuse, on processors that can.
        return getattr(builder, instruction)(
            *_as_vectors(context, builder, signature, arguments), flags=["contract"]
        )

    type_callable(symbol)(type_it)
    for pair in ((LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)):
        lower_builtin(symbol, *pair)(lower)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _llvm_function(name: str) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * len(arguments))
        function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{LANES}f64")
        return builder.call(function, _as_vectors(context, builder, signature, arguments))

    return lower


@intrinsic
def sqrt(context: Any, value: Lanes) -> Any:
    return _lanes(value), _llvm_function("sqrt")


@intrinsic
def absolute(context: Any, value: Lanes) -> Any:
    return _lanes(value), _llvm_function("fabs")


@intrinsic
def nearest_whole(context: Any, value: Lanes) -> Any:
    return _lanes(value), _llvm_function("rint")


@intrinsic
def with_sign_of(context: Any, size: Lanes, sign: Lanes) -> Any:
    return _lanes(size, sign), _llvm_function("copysign")


@intrinsic
def if_greater(context: Any, left: Lanes, right: Lanes, then: Lanes, otherwise: Lanes) -> Any:
    """In each lane, `then` if `left > right`, else `otherwise`."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right, then, otherwise = _as_vectors(context, builder, signature, arguments)
        return builder.select(builder.fcmp_ordered(">", left, right), then, otherwise)

    return _lanes(left, right, then, otherwise), lower


def _row_pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    offset = builder.mul(arguments[1], arguments[1].type(LANES))
    return builder.bitcast(builder.gep(array.data, [offset]), _VECTOR.as_pointer())


@intrinsic
def load(context: Any, rows: Any, row: Any) -> Any:
    """One row of a C-contiguous float64 array of shape (n, LANES)."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, signature, arguments), typ=_VECTOR, align=8)

    return _lanes(types.float64[:, ::1], types.intp), lower


@intrinsic
def gather(context: Any, arrays: Any, row: Any, starts: Any, offset: Any) -> Any:
    """`arrays[lane][row, starts[lane] + offset]` in each lane, from a tuple of C-contiguous float64 arrays.

    These are plain loads. The gather and scatter instructions that a compiler would pick are slower.
    """

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        arrays, row, starts, offset = arguments
        vector = _VECTOR(ir.Undefined)
        for lane in range(LANES):
            array = context.make_array(signature.args[0].dtype)(
                context, builder, builder.extract_value(arrays, lane)
            )
            first = builder.add(
                builder.mul(row, builder.extract_value(array.shape, 1)), builder.extract_value(starts, lane)
            )
            value = builder.load(builder.gep(array.data, [builder.add(first, offset)]))
            vector = builder.insert_element(vector, value, ir.IntType(32)(lane))
        return vector

    each_lane = types.UniTuple(types.float64[:, ::1], LANES), types.UniTuple(types.intp, LANES)
    return _lanes(each_lane[0], types.intp, each_lane[1], types.intp), lower


@intrinsic
def store(context: Any, rows: Any, row: Any, value: Lanes) -> Any:
    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(types.float64[:, ::1], types.intp, _lanes), lower


@intrinsic
def polynomial(context: Any, value: Lanes, coefficients: Any) -> Any:
    """c₀ + c₁x + c₂x² + ..., by Estrin's scheme, whose products need not wait for each other."""

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        numbers = cgutils.unpack_tuple(builder, arguments[1])
        terms = _as_vectors(context, builder, types.none(*signature.args[1]), numbers)
        power = arguments[0]
        while len(terms) > 1:
            pairs = [
                builder.fadd(low, builder.fmul(high, power, flags=["contract"]), flags=["contract"])
                for low, high in zip(terms[::2], terms[1::2], strict=False)
            ]
            terms, power = pairs + terms[2 * len(pairs) :], builder.fmul(power, power)
        return terms[0]

    return _lanes(value, coefficients), lower
