"""Order-preserving keys for int32, int64, double and Decimal128, which compare by value.

A key is the nearest double, then one byte for whether the number is below, at or above it. Only a
number that no double holds exactly goes on with its decimal digits. Rounding is monotonic, so two
numbers that share a nearest double are the only ones that need those digits to be told apart.
"""

import struct
from decimal import Context, Decimal
from functools import lru_cache

from bson import Decimal128, Int64

from engine.values import raw
from engine.values.raw import Value

_BELOW, _EXACT, _ABOVE = b"\x00", b"\x01", b"\x02"
_SIGN = 1 << 63
_ALL_BITS = (1 << 64) - 1
_DIGITS = 34
_EXPONENT_BIAS = 8192
_TAIL_SIZE = 17
_big_double = struct.Struct(">d")
_little_double = struct.Struct("<d")
# MongoDB compares a double with a decimal by rounding the double to this precision.
_DECIMAL128 = Context(prec=_DIGITS)

INVERT = bytes(range(255, -1, -1))
NAN = bytes(8) + _EXACT


def number_of(value: Value) -> int | float | Decimal:
    """The Python number that a numeric value holds."""
    kind = value[0]
    if kind == raw.DOUBLE:
        number: float = _little_double.unpack_from(value, 1)[0]
        return number
    if kind == raw.DECIMAL:
        return Decimal128.from_bid(value[1:]).to_decimal()
    return int.from_bytes(value[1:], "little", signed=True)


@lru_cache(maxsize=1 << 16)  # numbers that are indexed tend to repeat
def encode(value: Value) -> bytes:
    number = number_of(value)
    if number.is_nan() if isinstance(number, Decimal) else number != number:
        return NAN
    nearest = float(number) + 0.0  # adding zero turns -0.0 into 0.0
    bits = int.from_bytes(_big_double.pack(nearest))
    head = (bits ^ _ALL_BITS if bits & _SIGN else bits | _SIGN).to_bytes(8)
    rounded = _DECIMAL128.create_decimal(nearest) if isinstance(number, Decimal) else nearest
    if number == rounded:
        return head + _EXACT
    exact = Decimal(number)
    digits = "".join(map(str, exact.as_tuple().digits)).ljust(_DIGITS, "0")
    tail = (exact.adjusted() + _EXPONENT_BIAS).to_bytes(2) + int(digits).to_bytes(_TAIL_SIZE - 2)
    side = _BELOW if number < rounded else _ABOVE
    return head + side + (tail.translate(INVERT) if number < 0 else tail)


def decode(key: bytes, at: int) -> tuple[Value, int]:
    """A number equal to the one whose key starts at `at`, and where that key ends."""
    bits = int.from_bytes(key[at : at + 8])
    side = key[at + 8 : at + 9]
    if side == _EXACT:
        plain = bits ^ _SIGN if bits & _SIGN else bits ^ _ALL_BITS
        return raw.from_python(_big_double.unpack(plain.to_bytes(8))[0]), at + 9
    tail = key[at + 9 : at + 9 + _TAIL_SIZE]
    negative = bits < _SIGN or (bits == _SIGN and side == _BELOW)
    if negative:
        tail = tail.translate(INVERT)
    exponent = int.from_bytes(tail[:2]) - _EXPONENT_BIAS - (_DIGITS - 1)
    number = Decimal(f"{'-' * negative}{int.from_bytes(tail[2:])}E{exponent}")
    whole = -_SIGN <= number < _SIGN and number == int(number)
    decoded = Int64(int(number)) if whole else Decimal128(_DECIMAL128.normalize(number))
    return raw.from_python(decoded), at + 9 + _TAIL_SIZE
