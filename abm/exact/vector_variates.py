"""Random numbers in vector lanes, with no library call that would take them out one by one."""

import math

from lifecycles.codegen.ir import Writer

_ONE = 0x3FF << 52
_ROOT_HALF = 0x3FE6A09E667F3BCD
_MANTISSA = (1 << 52) - 1
_TWO_TO_THE_52 = 0x433 << 52
# Taylor's 2, 2/3, 2/5, ..., with the later terms folded in by Chebyshev economisation.
_SERIES = (
    2.0,
    0.666666666666667,
    0.39999999999899005,
    0.28571428626173057,
    0.2222221110612709,
    0.1818289100504977,
    0.15331664799306274,
    0.14617093237558026,
)


def uniform(code: Writer, state: list[str]) -> tuple[str, list[str]]:
    """A number strictly between 0 and 1, and the next state. The same as `variates.uniform`."""

    def rotate(x: str, by: int) -> str:
        return code.word_op("or", code.word_op("shl", x, by), code.word_op("lshr", x, 64 - by))

    a, b, c, d = state
    bits = code.word_op("add", rotate(code.word_op("add", a, d), 23), a)
    shifted = code.word_op("shl", b, 17)
    c, d = code.word_op("xor", c, a), code.word_op("xor", d, b)
    state = [code.word_op("xor", *pair) for pair in ((a, d), (b, c), (c, shifted))] + [
        rotate(d, 45)
    ]
    one_to_two = _as_real(code, code.word_op("or", code.word_op("lshr", bits, 12), _ONE))
    return code.real_op("fsub", one_to_two, 1 - 2.0**-53), state


def minus_log(code: Writer, x: str) -> str:
    """-log(x) to double precision, for a positive x that is not subnormal.

    With x = 2^e m and m within a factor of root 2 of 1, log m = 2 atanh s for s = (m - 1)/(m + 1).
    Then |s| < 0.172, and `_SERIES` has the coefficients of s, s^3, ... s^15.
    """
    bits = code.word_op(
        "add", code.emit(f"bitcast {code.real} {x} to {code.word}"), _ONE - _ROOT_HALF
    )
    biased = _as_real(code, code.word_op("or", code.word_op("lshr", bits, 52), _TWO_TO_THE_52))
    exponent = code.real_op("fsub", biased, 2.0**52 + 1023)
    m = _as_real(code, code.word_op("add", code.word_op("and", bits, _MANTISSA), _ROOT_HALF))
    s = code.real_op("fdiv", code.real_op("fsub", m, 1.0), code.real_op("fadd", m, 1.0))
    # Estrin's scheme sums the series in pairs, which shortens the chain of dependent steps.
    terms, power = [code.number(-coefficient) for coefficient in _SERIES], s
    while len(terms) > 1:
        power = code.real_op("fmul", power, power)
        pairs = zip(terms[::2], terms[1::2], strict=True)
        terms = [code.fused(high, power, low) for low, high in pairs]
    return code.fused(s, terms[0], code.real_op("fmul", exponent, -math.log(2)))


def _as_real(code: Writer, bits: str) -> str:
    return code.emit(f"bitcast {code.word} {bits} to {code.real}")
