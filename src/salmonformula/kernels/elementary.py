"""exp and log without calls or branches, so that loops over them vectorise. Accurate to about 1e-15."""

from __future__ import annotations

import math
from typing import Any

from llvmlite import ir
from numba import types

from salmonformula.kernels.compiling import inlined_in_order, intrinsic

_LN2_HIGH, _LN2_LOW = 6.93147180369123816490e-01, 1.90821492927058770002e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest integer in a double's low bits
_ROUNDER_BITS = 0x4338000000000000
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD


@intrinsic
def _bits(typing_context: Any, x: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], ir.IntType(64))


@intrinsic
def _from_bits(typing_context: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], ir.DoubleType())


@inlined_in_order
def exp(x: float) -> float:
    """Zero below -708, and infinite above 709."""
    rounded = x * 1.4426950408889634 + _ROUNDER
    twos = rounded - _ROUNDER
    r = x - twos * _LN2_HIGH - twos * _LN2_LOW
    r2 = r * r
    r4 = r2 * r2
    series = (
        (1 / 2 + r * (1 / 6))
        + r2 * (1 / 24 + r * (1 / 120))
        + r4 * ((1 / 720 + r * (1 / 5040)) + r2 * (1 / 40320 + r * (1 / 362880)))
        + r4 * r4 * ((1 / 3628800 + r * (1 / 39916800)) + r2 * (1 / 479001600))
    )
    result = (1.0 + (r + r2 * series)) * _from_bits((_bits(rounded) << 52) + _ONE_BITS)
    result = 0.0 if x < -708.0 else result
    return math.inf if x > 709.0 else result


@inlined_in_order
def log(x: float) -> float:
    """Minus infinity for anything below the smallest normal double."""
    biased = _bits(x) - _ROOT_HALF_BITS + _ONE_BITS
    twos = _from_bits((biased >> 52) + _ROUNDER_BITS) - (_ROUNDER + 1023.0)
    mantissa = _from_bits((biased & 0x000FFFFFFFFFFFFF) + _ROOT_HALF_BITS)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    s2 = s * s
    s4 = s2 * s2
    s8 = s4 * s4
    series = (
        (2 / 3 + s2 * (2 / 5))
        + s4 * (2 / 7 + s2 * (2 / 9))
        + s8 * ((2 / 11 + s2 * (2 / 13)) + s4 * (2 / 15 + s2 * (2 / 17)) + s8 * (2 / 19))
    )
    result = twos * _LN2_HIGH + (2.0 * s + (s * s2 * series + twos * _LN2_LOW))
    result = -math.inf if x < 2.2250738585072014e-308 else result
    return result if x < math.inf else x


@inlined_in_order
def log1p(x: float) -> float:
    total = 1.0 + x
    return log(total) + (x - (total - 1.0)) / total
