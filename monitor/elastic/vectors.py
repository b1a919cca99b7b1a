"""LLVM's vector instructions, for the steps in simd.py. It maps them onto AVX-512, AVX2 or NEON."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils


class Vectors(NamedTuple):
    """Writes the body of one intrinsic, from what numba hands to it, for vectors of so many lanes."""

    lanes: int
    context: Any
    builder: Any
    signature: Any
    arguments: Any

    def array(self, position: int) -> Any:
        make = self.context.make_array(self.signature.args[position])
        return make(self.context, self.builder, self.arguments[position])

    def address(self, position: int, index: Any) -> Any:
        """Within the contiguous array at this argument position, indexed as if flat."""
        return self.builder.gep(self.array(position).data, [index])

    def one(self, address: Any, offset: int) -> Any:
        return self.builder.load(self.builder.gep(address, [cgutils.intp_t(offset)]))

    def load(self, address: Any, offset: int = 0) -> Any:
        vector = ir.VectorType(address.type.pointee, self.lanes)
        start = self.builder.gep(address, [cgutils.intp_t(offset)])
        return self.builder.load(self.builder.bitcast(start, vector.as_pointer()), align=4, typ=vector)

    def store(self, vector: Any, address: Any) -> None:
        self.builder.store(vector, self.builder.bitcast(address, vector.type.as_pointer()), align=4)

    def of(self, values: Sequence[Any]) -> Any:
        """A vector that starts with these values, and has zeros after them."""
        vector = ir.VectorType(values[0].type, self.lanes)(None)
        for lane, value in enumerate(values):
            vector = self.builder.insert_element(vector, value, cgutils.int32_t(lane))
        return vector

    def broadcast(self, value: Any) -> Any:
        first = self.of([value])
        return self._shuffled(first, first, [0] * self.lanes)

    def bits(self, truths: Any) -> Any:
        return self.builder.bitcast(truths, ir.IntType(self.lanes))

    def multiply_add(self, taps: Any, samples: Any, sums: Any) -> Any:
        """An int32 holds two 16-bit numbers: add the product of the low halves and that of the high ones."""
        builder = self.builder
        if sums.type.element == ir.DoubleType():
            return self._call(f"llvm.fmuladd.v{self.lanes}f64", sums.type, [taps, samples, sums])
        if "+avx2" in self.context.codegen().magic_tuple()[2].split(","):
            return builder.add(sums, self._pair_products_avx2(taps, samples))
        half = sums.type([16] * self.lanes)
        low, high = [builder.shl(pairs, half) for pairs in (taps, samples)], [taps, samples]
        for first, second in (low, high):
            sums = builder.add(sums, builder.mul(builder.ashr(first, half), builder.ashr(second, half)))
        return sums

    def _pair_products_avx2(self, taps: Any, samples: Any) -> Any:
        """With the one instruction that x86 has for it, on each half of 16 lanes."""
        words, sums, products = ir.VectorType(ir.IntType(16), 16), ir.VectorType(cgutils.int32_t, 8), []
        for part in (range(8), range(8, 16)):
            halves = [self.builder.bitcast(self._shuffled(one, one, part), words) for one in (taps, samples)]
            products.append(self._call("llvm.x86.avx2.pmadd.wd", sums, halves))
        return self._shuffled(products[0], products[1], range(16))

    def _shuffled(self, first: Any, second: Any, lanes: Sequence[int]) -> Any:
        order = ir.VectorType(cgutils.int32_t, len(lanes))(list(lanes))
        return self.builder.shuffle_vector(first, second, order)

    def _call(self, name: str, returns: Any, operands: list[Any]) -> Any:
        kind = ir.FunctionType(returns, [operand.type for operand in operands])
        return self.builder.call(cgutils.get_or_insert_function(self.builder.module, kind, name), operands)
