"""This core's float64 multiply-add peak: independent chains of vector instructions that touch no memory."""

import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from monitor.elastic.simd import LANES

CHAINS = 12  # enough to hide the latency of two pipes with AVX-512; narrower registers will spill


@intrinsic
def _chains(typing_context, factor, rounds):
    def emit(context, builder, signature, arguments):
        vector = ir.VectorType(ir.DoubleType(), LANES)
        multiply_add = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(vector, [vector] * 3), f"llvm.fmuladd.v{LANES}f64"
        )
        factors = vector(ir.Undefined)
        for lane in range(LANES):
            factors = builder.insert_element(factors, arguments[0], cgutils.int32_t(lane))
        starts = [vector([float(chain * LANES + lane) for lane in range(LANES)]) for chain in range(CHAINS)]
        slots = [cgutils.alloca_once_value(builder, start) for start in starts]
        with cgutils.for_range(builder, arguments[1]):
            for slot in slots:
                builder.store(builder.call(multiply_add, [builder.load(slot), factors, factors]), slot)
        total = ir.DoubleType()(0)
        for slot in slots:
            for lane in range(LANES):
                total = builder.fadd(
                    total, builder.extract_element(builder.load(slot), cgutils.int32_t(lane))
                )
        return total

    return types.float64(types.float64, types.intp), emit


@numba.njit
def multiply_adds(rounds):
    """Does rounds * CHAINS * LANES of them."""
    return _chains(0.999, rounds)
