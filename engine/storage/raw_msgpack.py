"""Reads and writes what `packing` stores, without an object for each value.

It writes the very bytes that msgpack would. A map's *body* is its pairs without the header, so
bodies can be joined and cut. Every read is checked against the bounds of its bytes.
"""

from typing import Final

from librt.strings import (
    BytesWriter,
    read_i32_le,
    read_u16_be,
    read_u32_be,
    write_i32_le,
    write_u16_be,
    write_u32_be,
)
from mypy_extensions import i64, u8, u16, u32

_ARRAY: Final = 0x90  # plus its length, the header of an array of up to 15
_NIL: Final = 0xC0
FALSE: Final = 0xC2  # plus one, true
_BIN_8: Final = 0xC4
_BIN_16: Final = 0xC5
_BIN_32: Final = 0xC6
_UINT_8: Final = 0xCC
_UINT_16: Final = 0xCD
_UINT_32: Final = 0xCE
_STR_8: Final = 0xD9
_STR_16: Final = 0xDA
_ARRAY_16: Final = 0xDC
_MAP_16: Final = 0xDE
_MAP_32: Final = 0xDF


def write_header(out: BytesWriter, pairs: i64) -> None:
    if pairs < 16:
        out.append(u8(0x80 + pairs))
    elif pairs < 1 << 16:
        out.append(_MAP_16)
        write_u16_be(out, u16(pairs))
    else:
        out.append(_MAP_32)
        write_u32_be(out, u32(pairs))


def write_array_header(out: BytesWriter, items: i64) -> None:
    if items < 16:
        out.append(u8(_ARRAY + items))
    else:
        out.append(_ARRAY_16)
        write_u16_be(out, u16(items))


def write_number(out: BytesWriter, number: i64) -> None:
    if number < 0x80:
        out.append(u8(number))
    else:
        _write_sized(out, _UINT_8, number)


def write_binary(out: BytesWriter, data: bytes) -> None:
    _write_sized(out, _BIN_8, len(data))
    out.write(data)


def write_text(out: BytesWriter, data: bytes, start: i64, stop: i64) -> None:
    """The UTF-8 in `start:stop`."""
    if stop - start < 32:
        out.append(u8(0xA0 + stop - start))
        copy(out, data, start, stop)
    else:
        _write_sized(out, _STR_8, stop - start)
        out.write(data[start:stop])


def _write_sized(out: BytesWriter, narrowest: i64, number: i64) -> None:
    """A type has three consecutive codes, for a number or length of one, two and four bytes."""
    if number < 1 << 8:
        out.append(u8(narrowest))
        out.append(u8(number))
    elif number < 1 << 16:
        out.append(u8(narrowest + 1))
        write_u16_be(out, u16(number))
    else:
        out.append(u8(narrowest + 2))
        write_u32_be(out, u32(number))


def copy(out: BytesWriter, data: bytes, at: i64, stop: i64) -> None:
    while at + 4 <= stop:
        write_i32_le(out, read_i32_le(data, at))
        at += 4
    while at < stop:
        out.append(u8(data[at]))
        at += 1


def map_at(data: bytes, at: i64) -> tuple[i64, i64]:
    """How many pairs the map that is packed here has, and where its body starts."""
    first: i64 = data[at]
    if first == _MAP_16:
        return i64(read_u16_be(data, at + 1)), at + 3
    if first == _MAP_32:
        return i64(read_u32_be(data, at + 1)), at + 5
    return first & 0x0F, at + 1


def map_of(body: bytes, pairs: i64) -> bytes:
    out = BytesWriter()
    write_header(out, pairs)
    return out.getvalue() + body


def body_of(packed: bytes) -> bytes:
    return packed[map_at(packed, 0)[1] :]


def count_of(packed: bytes) -> int:
    return int(map_at(packed, 0)[0])


def binary_at(data: bytes, at: i64) -> tuple[i64, i64]:
    """Where the bytes that are packed here start and stop."""
    first: i64 = data[at]
    if first == _BIN_8:
        return at + 2, at + 2 + data[at + 1]
    if first == _BIN_16:
        return at + 3, at + 3 + i64(read_u16_be(data, at + 1))
    if first == _BIN_32:
        return at + 5, at + 5 + i64(read_u32_be(data, at + 1))
    raise ValueError("a stored value is not binary")


def text_at(data: bytes, at: i64) -> tuple[i64, i64]:
    """Where the UTF-8 that is packed here starts and stops."""
    first: i64 = data[at]
    if first >> 5 == 0b101:
        return at + 1, at + 1 + (first & 0x1F)
    if first == _STR_8:
        return at + 2, at + 2 + data[at + 1]
    if first == _STR_16:
        return at + 3, at + 3 + i64(read_u16_be(data, at + 1))
    raise ValueError("a stored value is not text")


def number_at(data: bytes, at: i64) -> tuple[i64, i64]:
    """The number that is packed here, and where it stops."""
    first: i64 = data[at]
    if first < 0x80:
        return first, at + 1
    if first == _UINT_8:
        return data[at + 1], at + 2
    if first == _UINT_16:
        return i64(read_u16_be(data, at + 1)), at + 3
    if first == _UINT_32:
        return i64(read_u32_be(data, at + 1)), at + 5
    raise ValueError("a stored value is not a count")


def end_of(data: bytes, at: i64) -> i64:
    """Where the value that is packed here stops: bytes, a count, None, or an array of such."""
    left: i64 = 1
    while left:
        first: i64 = data[at]
        left -= 1
        if first == _NIL:
            at += 1
        elif _BIN_8 <= first <= _BIN_32:
            at = binary_at(data, at)[1]
        elif first == _ARRAY_16:
            left, at = left + i64(read_u16_be(data, at + 1)), at + 3
        elif first & 0xF0 == _ARRAY:
            left, at = left + (first & 0x0F), at + 1
        else:
            at = number_at(data, at)[1]
    return at
