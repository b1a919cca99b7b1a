"""The kernel's inner step, as vector instructions.

No cell depends on its own row, so LANES neighbouring cells are filled at once. Numba's own vectoriser
would reload the curve for every tap. Here the loops over edges and taps run at compile time, and leave one
straight run of multiply-adds on curve samples that stay in registers. LLVM maps the vectors onto whatever
the processor has (AVX-512, AVX2, NEON).

Numba's cache watches kernel.py alone: after changing this file or lattice.py, touch that one.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from monitor.elastic.lattice import edges

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


@intrinsic
def fill_cells(
    typing_context: Any,
    table: Any,
    cell: Any,
    width: Any,
    taps: Any,
    tap: Any,
    curve: Any,
    sample: Any,
    steps: Any,
) -> Any:
    """Sets table[cell + lane], for each lane, to the best over the edges of

        table[cell + lane - rows * width - columns]
            + sum over k of taps[tap + first_tap + k] * curve[sample + lane - columns + k]

    The arrays are contiguous and indexed as if flat, and bounds are not checked. `steps` is the tuple
    (1, ..., max_step), whose length, being part of its type, is known at compile time.
    """
    max_step = len(steps)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def element(position: int) -> Any:
            """The address of the array at this argument position, at the index in the next one."""
            array = context.make_array(signature.args[position])(context, builder, arguments[position])
            return builder.gep(array.data, [arguments[position + 1]])

        def moved(address: Any, by: int) -> Any:
            return builder.gep(address, [cgutils.intp_t(int(by))])

        def load(address: Any) -> Any:
            return builder.load(builder.bitcast(address, _VECTOR.as_pointer()), align=8, typ=_VECTOR)

        def broadcast(address: Any) -> Any:
            first = builder.insert_element(_VECTOR(ir.Undefined), builder.load(address), cgutils.int32_t(0))
            return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))

        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_VECTOR, [_VECTOR] * 3), f"llvm.fmuladd.v{LANES}f64"
        )
        row_back, row_taps, samples = [element(0)], element(3), element(5)
        for _ in range(max_step):
            row_back.append(builder.gep(row_back[-1], [builder.neg(arguments[2])]))
        curve_back = [load(moved(samples, -back)) for back in range(max_step + 1)]

        best = None
        for number, (rows, columns, first_tap) in enumerate(edges(max_step), start=1):
            gain = load(moved(row_back[rows], -columns))
            for k in range(columns + 1):
                weight = broadcast(moved(row_taps, first_tap + k))
                gain = builder.call(multiply_add, [weight, curve_back[columns - k], gain])
            best = gain if best is None else builder.select(builder.fcmp_ordered(">", gain, best), gain, best)
            # The early stores keep LLVM from putting off the comparisons until it runs out of registers.
            if number % 6 == 0 or number == len(edges(max_step)):
                builder.store(best, builder.bitcast(row_back[0], _VECTOR.as_pointer()), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, types.intp, taps, types.intp, curve, types.intp, steps), emit
