"""Reads and builds BSON without decoding it.

Decoding to Python loses what an exact index needs: `undefined` becomes null, a DBPointer becomes
a DBRef, an object with `$ref` is reordered, and invalid UTF-8 raises. So a value stays bytes from
the wire to the store: its BSON type byte, then its payload.
"""

from collections.abc import Iterable
from typing import Any, Final

import bson
from bson.codec_options import CodecOptions, DatetimeConversion
from bson.errors import BSONError
from librt.strings import BytesWriter, read_i32_le, write_i32_le
from mypy_extensions import i32, i64, u8

from engine.common.errors import BadRequest

Value = bytes
Fields = dict[bytes, Value]

DOUBLE: Final = 1
STRING: Final = 2
OBJECT: Final = 3
ARRAY: Final = 4
BINARY: Final = 5
UNDEFINED: Final = 6
OBJECT_ID: Final = 7
BOOL: Final = 8
DATE: Final = 9
NULL: Final = 10
REGEX: Final = 11
DB_POINTER: Final = 12
CODE: Final = 13
SYMBOL: Final = 14
CODE_WITH_SCOPE: Final = 15
INT32: Final = 16
TIMESTAMP: Final = 17
INT64: Final = 18
DECIMAL: Final = 19
MAX_KEY: Final = 0x7F
MIN_KEY: Final = 0xFF

NULL_VALUE: Final = bytes([NULL])
UNDEFINED_VALUE: Final = bytes([UNDEFINED])

LENIENT: CodecOptions[dict[str, Any]] = CodecOptions(
    datetime_conversion=DatetimeConversion.DATETIME_AUTO, unicode_decode_error_handler="replace"
)

_FIXED_SIZE: Final = {
    DOUBLE: 8, UNDEFINED: 0, OBJECT_ID: 12, BOOL: 1, DATE: 8, NULL: 0, INT32: 4,
    TIMESTAMP: 8, INT64: 8, DECIMAL: 16, MAX_KEY: 0, MIN_KEY: 0,
}  # fmt: skip
# The other types but REGEX start with a length; this is what that length leaves out.
_BEYOND_LENGTH: Final = {
    STRING: 4, OBJECT: 0, ARRAY: 0, BINARY: 5, DB_POINTER: 16, CODE: 4, SYMBOL: 4,
    CODE_WITH_SCOPE: 0,
}  # fmt: skip
_TYPE_NAMES: Final = {
    DOUBLE: "number", INT32: "number", INT64: "number", DECIMAL: "number", STRING: "string",
    OBJECT: "object", ARRAY: "array", BINARY: "binary", OBJECT_ID: "ObjectId", BOOL: "boolean",
    DATE: "date", NULL: "null",
}  # fmt: skip
_FOUR_DIGITS: Final = "".join(map(str, range(1000, 10_000))).encode()
_VARIABLE: Final = 0xFF
_SIZES: Final = bytes([_FIXED_SIZE.get(kind, _VARIABLE) for kind in range(256)])


def _after_name(data: bytes, at: i64) -> i64:
    while data[at]:
        at += 1
    return at + 1


def _after_payload(data: bytes, kind: i64, start: i64) -> i64:
    size: i64 = _SIZES[kind]
    if size != _VARIABLE:
        return start + size
    if kind == REGEX:
        return _after_name(data, _after_name(data, start))
    size = i64(read_i32_le(data, start))
    if size < 0:
        raise ValueError("a BSON value has a negative length")
    return start + size + (4 if kind == STRING else _BEYOND_LENGTH[kind])


def elements(data: bytes, offset: i64 = 0) -> list[tuple[bytes, Value]]:
    """The names and values, in order, of the document that starts at `offset`."""
    found = []
    at, end = offset + 4, i64(len(data)) - 1
    while at < end:
        start = _after_name(data, at + 1)
        stop = _after_payload(data, data[at], start)
        found.append((data[at + 1 : start - 1], data[at : at + 1] + data[start:stop]))
        at = stop
    return found


def fields(data: bytes, offset: i64 = 0) -> Fields:
    """A document's values by name. Of a repeated name the first counts, as in MongoDB."""
    found: Fields = {}
    at, end = offset + 4, i64(len(data)) - 1
    while at < end:
        start = _after_name(data, at + 1)
        stop = _after_payload(data, data[at], start)
        found.setdefault(data[at + 1 : start - 1], data[at : at + 1] + data[start:stop])
        at = stop
    return found


def sole_value(data: bytes, offset: i64 = 0) -> Value:
    """The value of a document that has one field."""
    return data[offset + 4 : offset + 5] + data[_after_name(data, offset + 5) : -1]


def members(value: Value) -> Fields:
    """The fields of an object value."""
    return fields(value, 1)


def items(value: Value) -> list[Value]:
    """The elements of an array value."""
    return [item for _, item in elements(value, 1)]


def split(batch: bytes) -> list[bytes]:
    """The documents of a raw cursor batch."""
    found = []
    at: i64 = 0
    while at < len(batch):
        size = size_at(batch, at)
        found.append(batch[at : at + size])
        at += size
    return found


def end_to_end(array: Value) -> bytes:
    """An array of documents as a raw cursor batch."""
    found = []
    at: i64 = 5
    while at < len(array) - 1:
        start = _after_name(array, at + 1)
        at = start + size_at(array, start)
        found.append(array[start:at])
    return b"".join(found)


def count_and_last(batch: bytes) -> tuple[int, bytes]:
    """How many documents a raw cursor batch has, and the last of them."""
    count = 0
    start: i64 = 0
    at: i64 = 0
    while at < len(batch):
        start, at, count = at, at + size_at(batch, at), count + 1
    return count, batch[start:at]


def size_at(batch: bytes, at: i64) -> i64:
    """The length of the document that starts here."""
    size = i64(read_i32_le(batch, at))
    if size < 5:
        raise ValueError("a BSON document is too short")
    return size


def document(pairs: Iterable[tuple[bytes, Value]]) -> bytes:
    return _enclosed(b"", pairs)


def object_of(pairs: Iterable[tuple[bytes, Value]]) -> Value:
    return _enclosed(b"\x03", pairs)


def _enclosed(prefix: bytes, pairs: Iterable[tuple[bytes, Value]]) -> bytes:
    out = BytesWriter()
    out.write(prefix)
    write_i32_le(out, 0)
    for name, value in pairs:
        out.append(u8(value[0]))
        out.write(name)
        out.write(value)
        out[len(out) - len(value)] = 0  # the value's type byte becomes the end of its name
    return _finished(out, len(prefix))


def begin_array() -> BytesWriter:
    """An array value, to which `begin_item` adds and which `end_array` gives."""
    out = BytesWriter()
    out.append(ARRAY)
    write_i32_le(out, 0)
    return out


def end_array(out: BytesWriter) -> Value:
    return _finished(out, 1)


def _finished(out: BytesWriter, start: i64) -> bytes:
    """End the document that starts here, and fill in its length."""
    out.append(0)
    size = i64(len(out)) - start
    for at in range(4):
        out[start + at] = u8(size >> 8 * at & 0xFF)
    return out.getvalue()


def array_of(each: Iterable[Value]) -> Value:
    out = begin_array()
    for at, value in enumerate(each):
        begin_item(out, value[0], at)
        out.write(value[1:])
    return end_array(out)


def begin_item(body: BytesWriter, kind: i64, at: i64) -> None:
    """Write the type and name of an array's element. Its payload comes next."""
    body.append(u8(kind))
    if 1000 <= at < 10_000:  # most items of a long row
        write_i32_le(body, read_i32_le(_FOUR_DIGITS, 4 * (at - 1000)))
    else:
        _write_digits(body, at)
    body.append(0)


def _write_digits(out: BytesWriter, number: i64) -> None:
    if number >= 10:
        _write_digits(out, number // 10)
    out.append(u8(0x30 + number % 10))


def string_of(text: bytes) -> Value:
    out = BytesWriter()
    out.append(STRING)
    write_i32_le(out, i32(len(text) + 1))
    out.write(text)
    out.append(0)
    return out.getvalue()


def int32_of(number: i64) -> Value:
    out = BytesWriter()
    out.append(INT32)
    write_i32_le(out, i32(number))
    return out.getvalue()


def type_name(value: Value) -> str:
    return _TYPE_NAMES.get(value[0], "other")


def text_of(value: Value) -> bytes:
    """The bytes of a string, symbol or code value."""
    return value[5:-1]


def from_python(value: object) -> Value:
    if type(value) is int and -(1 << 31) <= value < 1 << 31:
        return int32_of(value)
    return sole_value(bson.encode({"": value}))


def from_request(value: object, what: str) -> Value:
    try:
        return from_python(value)
    except (BSONError, OverflowError, ValueError) as error:
        raise BadRequest(f"{what} cannot be stored in MongoDB ({error}).", "Correct it.") from None


def to_python(value: Value) -> Any:
    return bson.decode(document([(b"", value)]), LENIENT)[""]
