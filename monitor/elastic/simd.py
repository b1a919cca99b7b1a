"""The kernel's inner step, as vector instructions.

No cell depends on its own row, so a block of neighbouring cells is filled at once. Numba's own vectoriser
would reload the curve for every tap. Here the loops over edges and taps run at compile time, and leave one
straight run of multiply-adds. LLVM maps the vectors onto whatever the processor has (AVX-512, AVX2, NEON).

Numba's cache watches kernel.py alone: after changing a file that it imports, touch that one.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from monitor.elastic.lattice import edges

EXACT_LANES = 8  # a block is one AVX-512 register, or two of AVX2
ROUGH_LANES = 16

# The edges summed at once, so that all just fits in AVX2's 16 registers. A rough block holds all the curve's
# samples there too; an exact one has room for one load of them, which its edges share.
EXACT_AT_ONCE = 5
ROUGH_AT_ONCE = 2


@intrinsic
def fill_block(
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
    """Sets table[cell + lane], for each lane of a block, to the best over the edges of

        table[cell + lane - rows * width - columns]
            + sum over k of taps[tap + first_tap + k] * curve[sample + lane - columns + k]

    The arrays are all float64, or all int32. In int32, each tap and each sample is a pair of 16-bit numbers
    (see rough.py), and so k runs over pairs. They are contiguous and indexed as if flat, and bounds are not
    checked. `steps` is (1, ..., max_step), whose length, being part of its type, is known at compile time.
    """
    max_step, is_rough = len(steps), table.dtype == types.int32
    lanes, stride = (ROUGH_LANES, 2) if is_rough else (EXACT_LANES, 1)
    by_columns = sorted(edges(max_step, stride).tolist(), key=lambda edge: -edge[1])
    at_once = ROUGH_AT_ONCE if is_rough else EXACT_AT_ONCE
    groups = [by_columns[at : at + at_once] for at in range(0, len(by_columns), at_once)]

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(table.dtype), lanes)
        has_avx2 = "+avx2" in context.codegen().magic_tuple()[2].split(",")
        multiply_add = (_pairs_avx2 if has_avx2 else _pairs) if is_rough else _floats
        compare = builder.icmp_signed if is_rough else builder.fcmp_ordered

        def element(position: int) -> Any:
            """The address of the array at this argument position, at the index in the next one."""
            array = context.make_array(signature.args[position])(context, builder, arguments[position])
            return builder.gep(array.data, [arguments[position + 1]])

        def load(address: Any, back: int) -> Any:
            return _load(builder, vector, address, cgutils.intp_t(-back))

        def broadcast(address: Any, ahead: int) -> Any:
            return _broadcast(builder, builder.load(builder.gep(address, [cgutils.intp_t(ahead)])), lanes)

        row_back, row_taps, samples = [element(0)], element(3), element(5)
        for _ in range(max_step):
            row_back.append(builder.gep(row_back[-1], [builder.neg(arguments[2])]))

        held = [load(samples, back) for back in range(0, max_step + 1, 2)] if is_rough else []
        best = None
        for group in groups:
            gains = [load(row_back[rows], columns) for rows, columns, _ in group]
            for back in range(group[0][1] // stride, -1, -1):
                curve_back = held[back] if held else load(samples, back)
                for edge, (_, columns, first_tap) in enumerate(group):
                    if back <= columns // stride:
                        weight = broadcast(row_taps, first_tap + columns // stride - back)
                        gains[edge] = multiply_add(builder, weight, curve_back, gains[edge])
            for gain in gains:
                best = gain if best is None else builder.select(compare(">", gain, best), gain, best)
            # The early stores keep LLVM from mixing the groups until it runs out of registers.
            builder.store(best, builder.bitcast(row_back[0], vector.as_pointer()), align=4)
        return context.get_dummy_value()

    return types.none(table, types.intp, types.intp, taps, types.intp, curve, types.intp, steps), emit


@intrinsic
def falling_short(
    typing_context: Any, table: Any, row: Any, scale: Any, bound: Any, factors: Any, column: Any, floor: Any
) -> Any:
    """Among EXACT_LANES columns j from this one on, how many at the start, and how many at the end, have

    table[row + j] * scale + factors[0] * bound[2, j] + factors[1] * bound[3, j] < floor
    """
    counts = types.UniTuple(types.intp, 2)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        cells, bounds = (
            context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 3)
        )
        floats, byte = ir.VectorType(ir.DoubleType(), EXACT_LANES), ir.IntType(EXACT_LANES)
        stored = ir.VectorType(context.get_value_type(table.dtype), EXACT_LANES)
        gains = _load(builder, stored, cells.data, builder.add(arguments[1], arguments[5]))
        if stored != floats:
            gains = builder.fmul(
                builder.sitofp(gains, floats), _broadcast(builder, arguments[2], EXACT_LANES)
            )
        for sign, factor in enumerate(cgutils.unpack_tuple(builder, arguments[4])):
            start = builder.mul(builder.extract_value(bounds.shape, 1), cgutils.intp_t(2 + sign))
            left = _load(builder, floats, bounds.data, builder.add(start, arguments[5]))
            gains = _floats(builder, _broadcast(builder, factor, EXACT_LANES), left, gains)
        reaches = builder.fcmp_ordered(">=", gains, _broadcast(builder, arguments[6], EXACT_LANES))
        bits = builder.bitcast(reaches, byte)
        zeros = [count(bits, cgutils.false_bit) for count in (builder.cttz, builder.ctlz)]
        return context.make_tuple(builder, counts, [builder.zext(one, cgutils.intp_t) for one in zeros])

    return counts(table, types.intp, types.float64, bound, factors, types.intp, types.float64), emit


def _floats(builder: Any, taps: Any, samples: Any, sums: Any) -> Any:
    return _call(builder, f"llvm.fmuladd.v{EXACT_LANES}f64", sums.type, [taps, samples, sums])


def _pairs(builder: Any, taps: Any, samples: Any, sums: Any) -> Any:
    """Adds the product of the low halves and that of the high halves."""
    half = sums.type([16] * ROUGH_LANES)
    low, high = [builder.shl(pairs, half) for pairs in (taps, samples)], [taps, samples]
    for first, second in (low, high):
        sums = builder.add(sums, builder.mul(builder.ashr(first, half), builder.ashr(second, half)))
    return sums


def _pairs_avx2(builder: Any, taps: Any, samples: Any, sums: Any) -> Any:
    """The same, with the one instruction that x86 has for it."""
    words, products = ir.VectorType(ir.IntType(16), 16), []
    for part in (range(8), range(8, 16)):
        halves = [builder.bitcast(_shuffled(builder, pairs, pairs, part), words) for pairs in (taps, samples)]
        products.append(_call(builder, "llvm.x86.avx2.pmadd.wd", ir.VectorType(cgutils.int32_t, 8), halves))
    return builder.add(sums, _shuffled(builder, products[0], products[1], range(16)))


def _load(builder: Any, vector: Any, address: Any, offset: Any) -> Any:
    return builder.load(
        builder.bitcast(builder.gep(address, [offset]), vector.as_pointer()), align=4, typ=vector
    )


def _broadcast(builder: Any, value: Any, lanes: int) -> Any:
    first = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, cgutils.int32_t(0))
    return _shuffled(builder, first, first, [0] * lanes)


def _shuffled(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(cgutils.int32_t, len(lanes))(list(lanes)))


def _call(builder: Any, name: str, returns: Any, operands: list[Any]) -> Any:
    kind = ir.FunctionType(returns, [operand.type for operand in operands])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)
