"""Random numbers in vector lanes, with no library call that would take them out one by one."""

import math

from abm.exact.ir import Writer

_ONE = 0x3FF << 52
_ROOT_HALF = 0x3FE6A09E667F3BCD
_MANTISSA = (1 << 52) - 1
_TWO_TO_THE_52 = 0x433 << 52


def uniform(code: Writer, state: list[str]) -> tuple[str, list[str]]:
    """A number strictly between 0 and 1, and the next state. The same as `draws.uniform`."""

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
    Then |s| < 0.172, and ten terms of the series are enough.
    """
    bits = code.word_op(
        "add", code.emit(f"bitcast {code.real} {x} to {code.word}"), _ONE - _ROOT_HALF
    )
    biased = _as_real(code, code.word_op("or", code.word_op("lshr", bits, 52), _TWO_TO_THE_52))
    exponent = code.real_op("fsub", biased, 2.0**52 + 1023)
    m = _as_real(code, code.word_op("add", code.word_op("and", bits, _MANTISSA), _ROOT_HALF))
    s = code.real_op("fdiv", code.real_op("fsub", m, 1.0), code.real_op("fadd", m, 1.0))
    # Estrin's scheme sums the series in pairs, which shortens the chain of dependent steps.
    terms, power = [code.number(2 / k) for k in range(1, 20, 2)], s
    while len(terms) > 1:
        power = code.real_op("fmul", power, power)
        pairs = zip(terms[::2], terms[1::2], strict=False)
        joined = [
            code.real_op("fadd", low, code.real_op("fmul", high, power)) for low, high in pairs
        ]
        terms = joined + terms[2 * len(joined) :]
    whole = code.real_op("fmul", exponent, -math.log(2))
    return code.real_op("fsub", whole, code.real_op("fmul", s, terms[0]))


def _as_real(code: Writer, bits: str) -> str:
    return code.emit(f"bitcast {code.word} {bits} to {code.real}")
