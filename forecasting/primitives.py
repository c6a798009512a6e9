"""Three steps for kernels that only the compiler knows. They change speed, and never a result."""

from typing import Any

from forecasting.compiled import primitive


@primitive
def assume(typing: Any, condition: Any) -> Any:
    """Promise what must be true. An index that is known not to be negative needs no check.

    The compiler learns more from two promises than from one with an `and`.
    """
    from numba import boolean, void

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.assume(arguments[0])

    return void(boolean), build


@primitive
def copy_record(typing: Any, to: Any, source: Any) -> Any:
    """In one move. numba's own assignment goes byte by byte, and takes long to compile."""
    from numba import intp, void
    from numba.core.cgutils import raw_memmove

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        raw_memmove(builder, arguments[0], arguments[1], context.get_constant(intp, 1), to.size)

    return void(to, to), build


@primitive
def on_stack(typing: Any, items: Any, wanted: Any) -> Any:
    """An array with a copy of the first item, which lasts until the calling kernel returns.

    Nothing else can point to it, so its fields can stay in registers. If the tuple `wanted` is
    empty, it is the array itself.
    """
    from numba import intp
    from numba.core.cgutils import alloca_once, raw_memcpy

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        if not len(wanted):
            return arguments[0]
        array = context.make_array(items)
        source, copy = array(context, builder, arguments[0]), array(context, builder)
        kind = context.get_data_type(items.dtype)
        one, size = (context.get_constant(intp, x) for x in (1, context.get_abi_sizeof(kind)))
        data = alloca_once(builder, kind)
        data.align = 8
        raw_memcpy(builder, data, source.data, one, size)
        layout = {"shape": [one] * items.ndim, "strides": [size] * items.ndim, "itemsize": size}
        context.populate_array(copy, data=data, meminfo=None, **layout)
        return copy._getvalue()

    return items(items, wanted), build
