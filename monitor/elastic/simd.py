"""The kernel's inner steps, as vector instructions. None checks an array's bounds.

No cell depends on its own row, so a block of neighbouring cells is filled at once. Numba's own vectoriser
would reload the curve for every tap. Here the loops over edges and taps run at compile time, and leave one
straight run of multiply-adds. `steps` is (1, ..., max_step), whose length, being part of its type, is known
at compile time.

Numba's cache watches kernel.py alone: after changing only a file that it imports, delete __pycache__.
"""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from monitor.elastic.lattice import edges
from monitor.elastic.vectors import Vectors

EXACT_LANES = 8  # a block is one AVX-512 register, or two of AVX2
ROUGH_LANES = 16

# The edges summed at once, so that all just fits in AVX2's 16 registers. A rough block holds all the curve's
# samples there too; an exact one has room for one load of them, which its edges share.
EXACT_AT_ONCE = 5
ROUGH_AT_ONCE = 4


@intrinsic
def fill_block(
    typing_context: Any, table: Any, taps: Any, curve: Any, row: Any, column: Any, steps: Any, used: Any
) -> Any:
    """Sets a block of cells, from (row, column) on, each to the most that it gains by any edge.

    The other arguments are those of a `Sweep`.
    """
    max_step, is_rough = len(steps), table.dtype == types.int32
    stride, at_once = (2, ROUGH_AT_ONCE) if is_rough else (1, EXACT_AT_ONCE)
    all_edges = edges(max_step).tolist()
    chosen = [(at, *edge) for at, edge in enumerate(all_edges) if max(edge[:2]) <= len(used)]
    chosen.sort(key=lambda edge: -edge[2])

    def emit(*arguments: Any) -> Any:
        vectors = Vectors(ROUGH_LANES if is_rough else EXACT_LANES, *arguments)
        builder, (row_back, row_taps, samples) = vectors.builder, _addresses(vectors, max_step)
        compare = builder.icmp_signed if is_rough else builder.fcmp_ordered
        held = [vectors.load(samples, -back) for back in range(0, max_step + 1, 2)] if is_rough else []
        best = None
        for start in range(0, len(chosen), at_once):
            group = chosen[start : start + at_once]
            gains = [vectors.load(row_back[rows], -columns) for _, rows, columns, _ in group]
            for back in range(group[0][2] // stride, -1, -1):
                curve_back = held[back] if held else vectors.load(samples, -back)
                for member, (edge, _, columns, first_tap) in enumerate(group):
                    if back <= columns // stride:
                        tap = back * len(all_edges) + edge if is_rough else first_tap + columns - back
                        weight = vectors.broadcast(vectors.one(row_taps, tap))
                        gains[member] = vectors.multiply_add(weight, curve_back, gains[member])
            for gain in gains:
                best = gain if best is None else builder.select(compare(">", gain, best), gain, best)
            # The early stores keep LLVM from mixing the groups until it runs out of registers.
            vectors.store(best, row_back[0])
        return vectors.context.get_dummy_value()

    return types.none(table, taps, curve, types.intp, types.intp, steps, used), emit


@intrinsic
def edges_reaching(
    typing_context: Any, table: Any, taps: Any, curve: Any, row: Any, column: Any, steps: Any, least: Any
) -> Any:
    """For one cell of a rough sweep, a bit for each edge by which it gains at least so much."""
    all_edges = edges(len(steps)).tolist()

    def emit(*arguments: Any) -> Any:
        vectors = Vectors(ROUGH_LANES, *arguments)
        builder, (row_back, row_taps, samples) = vectors.builder, _addresses(vectors, len(steps))
        bits, enough = cgutils.intp_t(0), vectors.broadcast(vectors.arguments[6])
        for start in range(0, len(all_edges), ROUGH_LANES):
            some = all_edges[start : start + ROUGH_LANES]
            gains = vectors.of([vectors.one(row_back[rows], -columns) for rows, columns, _ in some])
            for back in range(len(steps) // 2 + 1):
                weights = vectors.load(row_taps, back * len(all_edges) + start)
                gains = vectors.multiply_add(
                    weights, vectors.broadcast(vectors.one(samples, -2 * back)), gains
                )
            reaching = builder.zext(vectors.bits(builder.icmp_signed(">=", gains, enough)), bits.type)
            bits = builder.or_(bits, builder.shl(reaching, bits.type(start)))
        return builder.and_(bits, bits.type(2 ** len(all_edges) - 1))

    return types.intp(table, taps, curve, types.intp, types.intp, steps, types.int32), emit


@intrinsic
def lowest_bit(typing_context: Any, bits: Any) -> Any:
    return bits(bits), lambda _, builder, __, arguments: builder.cttz(arguments[0], cgutils.true_bit)


@intrinsic
def add_edge(
    typing_context: Any, taps: Any, tap: Any, curve: Any, sample: Any, columns: Any, steps: Any, gain: Any
) -> Any:
    """Adds taps[tap + k] * curve[sample + k] to the gain, for each k up to `columns`.

    It rounds exactly as `fill_block` does. It has no branch, and so reads up to max_step taps too far.
    """

    def emit(*arguments: Any) -> Any:
        vectors, single = Vectors(len(steps) + 1, *arguments), Vectors(1, *arguments)
        builder, (_, tap, _, sample, columns, _, gain) = vectors.builder, vectors.arguments
        order = vectors.of([cgutils.intp_t(k) for k in range(vectors.lanes)])
        weights = vectors.load(vectors.address(0, tap))
        weights = builder.select(
            builder.icmp_signed("<=", order, vectors.broadcast(columns)), weights, weights.type(None)
        )
        total = single.of([gain])
        for k in range(vectors.lanes):
            weight = single.of([builder.extract_element(weights, cgutils.int32_t(k))])
            total = single.multiply_add(weight, single.load(vectors.address(2, sample), k), total)
        return builder.extract_element(total, cgutils.int32_t(0))

    return types.float64(taps, types.intp, curve, types.intp, types.intp, steps, types.float64), emit


@intrinsic
def falling_short(
    typing_context: Any, table: Any, row: Any, scale: Any, bound: Any, factors: Any, column: Any, floor: Any
) -> Any:
    """Among EXACT_LANES columns j from this one on, how many at the start, and how many at the end, have

    table.flat[row + j] * scale + factors[0] * bound[2, j] + factors[1] * bound[3, j] < floor
    """
    counts = types.UniTuple(types.intp, 2)

    def emit(*arguments: Any) -> Any:
        vectors = Vectors(EXACT_LANES, *arguments)
        builder, (_, row, scale, _, factors, column, floor) = vectors.builder, vectors.arguments
        gains, scales = vectors.load(vectors.address(0, builder.add(row, column))), vectors.broadcast(scale)
        if gains.type != scales.type:
            gains = builder.fmul(builder.sitofp(gains, scales.type), scales)
        for sign, factor in enumerate(cgutils.unpack_tuple(builder, factors)):
            left = vectors.load(_cell(vectors, 3, cgutils.intp_t(2 + sign), column))
            gains = vectors.multiply_add(vectors.broadcast(factor), left, gains)
        bits = vectors.bits(builder.fcmp_ordered(">=", gains, vectors.broadcast(floor)))
        zeros = [
            builder.zext(count(bits, cgutils.false_bit), row.type) for count in (builder.cttz, builder.ctlz)
        ]
        return vectors.context.make_tuple(builder, counts, zeros)

    return counts(table, types.intp, types.float64, bound, factors, types.intp, types.float64), emit


def _addresses(vectors: Vectors, margin: int) -> tuple[list[Any], Any, Any]:
    """Those of the cell and of the cells above it, of its row's taps, and of its column's sample."""
    builder, (row, column) = vectors.builder, vectors.arguments[3:5]
    column = builder.add(column, column.type(margin))
    above = [
        _cell(vectors, 0, builder.add(row, row.type(margin - back)), column) for back in range(margin + 1)
    ]
    return above, _cell(vectors, 1, row, row.type(0)), vectors.address(2, column)


def _cell(vectors: Vectors, position: int, row: Any, column: Any) -> Any:
    width = vectors.builder.extract_value(vectors.array(position).shape, 1)
    return vectors.address(position, vectors.builder.add(vectors.builder.mul(row, width), column))
