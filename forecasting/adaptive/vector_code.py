"""Teaches numba the steps of `vectors`."""

# mypy: allow-untyped-calls, allow-untyped-decorators

import operator
from functools import partial, reduce
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, models, register_model, type_callable

_LANES = 4


def type_of(step: Any) -> Any:
    """Call once for each step."""
    typer, instructions, *kinds = _STEPS[step.__name__]
    type_callable(step)(typer)
    lower_builtin(step, *kinds)(instructions)
    # The compiler is at work already, and would see what is new here only at its next start.
    cpu_target.typing_context.refresh()
    cpu_target.target_context.refresh()
    return cpu_target.typing_context.resolve_value_type(step)


class _Vector(types.Type):
    """In LLVM, one part for each register."""

    def __init__(self, count: int) -> None:
        self.starts = range(0, count, _LANES)
        self.parts = [ir.VectorType(ir.DoubleType(), min(_LANES, count - k)) for k in self.starts]
        super().__init__(f"Vector({count})")


@register_model(_Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, ir.LiteralStructType(kind.parts))


def _is_row(kind: Any) -> bool:
    return isinstance(kind, types.Array) and (kind.dtype, kind.layout) == (types.float64, "C")


def _addresses(context: Any, builder: Any, kind: Any, row: Any, vector: _Vector) -> list[Any]:
    numbers = context.make_array(kind)(context, builder, row).data
    return [
        builder.bitcast(builder.gep(numbers, [cgutils.intp_t(start)]), part.as_pointer())
        for start, part in zip(vector.starts, vector.parts, strict=True)
    ]


def _type_load(context: Any) -> Any:
    def result(row: Any, like: Any) -> Any:
        count = like.shape[0] if isinstance(like, types.NestedArray) else len(like)
        return _Vector(count) if _is_row(row) else None

    return result


def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    addresses = _addresses(context, builder, signature.args[0], arguments[0], signature.return_type)
    return cgutils.pack_struct(builder, [builder.load(one, align=8) for one in addresses])


def _type_store(context: Any) -> Any:
    return lambda row, numbers: types.none if _is_row(row) else None


def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    addresses = _addresses(context, builder, signature.args[0], arguments[0], signature.args[1])
    for part, address in zip(cgutils.unpack_tuple(builder, arguments[1]), addresses, strict=True):
        builder.store(part, address, align=8)
    return context.get_dummy_value()


def _type_total(context: Any) -> Any:
    return lambda numbers: types.float64


def _total(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    sums: dict[Any, Any] = {}
    for part in cgutils.unpack_tuple(builder, arguments[0]):
        sums[part.type] = builder.fadd(sums[part.type], part) if part.type in sums else part
    numbers = (
        builder.extract_element(part, cgutils.int32_t(lane))
        for part in sums.values()
        for lane in range(part.type.count)
    )
    return reduce(builder.fadd, numbers)


def _type_root(context: Any) -> Any:
    return lambda numbers: numbers if isinstance(numbers, _Vector) else None


def _root(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    roots = []
    for part in cgutils.unpack_tuple(builder, arguments[0]):
        kind, name = ir.FunctionType(part.type, [part.type]), f"llvm.sqrt.v{part.type.count}f64"
        roots.append(
            builder.call(cgutils.get_or_insert_function(builder.module, kind, name), [part])
        )
    return cgutils.pack_struct(builder, roots)


def _type_prefetch(context: Any) -> Any:
    return lambda row, place: types.none if _is_row(row) else None


def _prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    numbers = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    address = builder.bitcast(builder.gep(numbers, [arguments[1]]), cgutils.voidptr_t)
    kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [address, *map(cgutils.int32_t, (1, 3, 1))])
    return context.get_dummy_value()


# For each step: its result's type, its instructions, and the types that it takes.
_STEPS: dict[str, tuple[Any, ...]] = {
    "load": (_type_load, _load, types.Array, types.Any),
    "store": (_type_store, _store, types.Array, _Vector),
    "total": (_type_total, _total, _Vector),
    "root": (_type_root, _root, _Vector),
    "prefetch": (_type_prefetch, _prefetch, types.Array, types.intp),
}


def _define(operation: Any, instruction: str) -> None:
    def result(one: Any, other: Any) -> Any:
        vectors = {kind for kind in (one, other) if kind != types.float64}
        return vectors.pop() if [*map(type, vectors)] == [_Vector] else None

    def lower(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def parts(numbers: Any) -> list[Any]:
            if numbers.type != ir.DoubleType():
                return list(cgutils.unpack_tuple(builder, numbers))
            repeated = [part(None) for part in signature.return_type.parts]
            for k, part in enumerate(signature.return_type.parts):
                for lane in map(cgutils.int32_t, range(part.count)):
                    repeated[k] = builder.insert_element(repeated[k], numbers, lane)
            return repeated

        # A product and a sum may become one instruction.
        combine = partial(getattr(builder, instruction), flags=("contract",))
        return cgutils.pack_struct(builder, list(map(combine, *map(parts, arguments))))

    type_callable(operation)(lambda context: result)
    for kinds in ((_Vector, _Vector), (_Vector, types.float64), (types.float64, _Vector)):
        lower_builtin(operation, *kinds)(lower)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
