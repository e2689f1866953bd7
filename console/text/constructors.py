"""The constructors that mongosh, the legacy shell and Compass print, such as Long('5')."""

import base64
import re
import uuid
from collections.abc import Callable
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any, NamedTuple

from bson import (
    Binary,
    Code,
    DatetimeMS,
    DBRef,
    Decimal128,
    Int64,
    MaxKey,
    MinKey,
    ObjectId,
    Regex,
    Timestamp,
    UuidRepresentation,
)

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_CYCLE = timedelta(days=146_097)  # the calendar repeats after these 400 years
_MILLISECOND = timedelta(milliseconds=1)


class Constructor(NamedTuple):
    make: Callable[..., Any]  # raises if the arguments do not fit
    example: str  # of its arguments
    unquoted: bool = False  # its text may come without quotes, as after a Unix shell took them


def moment(text: str, zone: tzinfo = UTC) -> datetime:
    """An ISO date or time, which is in `zone` unless it has an offset."""
    found = datetime.fromisoformat(text)
    return found.replace(tzinfo=found.tzinfo or zone)


def _date(given: str | int) -> datetime | DatetimeMS:
    if not isinstance(given, str):
        return DatetimeMS(_integer(given, 64))
    if far := re.fullmatch(r"([-+]\d{6}|0000)(-.*)", given):  # a year that Python does not have
        cycles, year = divmod(int(far[1]) - 2000, 400)
        since = moment(f"{2000 + year}{far[2]}") - _EPOCH + cycles * _CYCLE
        return DatetimeMS(since // _MILLISECOND)
    return moment(given)


def _integer(given: str | int, bits: int) -> int:
    if not isinstance(given, str | int) or not -(1 << bits - 1) <= int(given) < 1 << bits - 1:
        raise ValueError
    return int(given)


def _boolean(given: object) -> bool:
    if not isinstance(given, bool):
        raise TypeError
    return given


def _long(low: str | int, high: int | bool = False) -> Int64:
    """A second argument is the upper half, or else says that the number is unsigned."""
    if isinstance(high, bool):
        return Int64(_integer(low, 64))
    return Int64(_integer(high, 32) << 32 | int(low) & 0xFFFF_FFFF)


def _uuid(representation: int) -> Constructor:
    example = '"3b241101-e2bb-4255-8caf-4136c566a962"'
    return Constructor(
        lambda text: Binary.from_uuid(uuid.UUID(text), representation), example, unquoted=True
    )


def _base64(text: str, subtype: int = 0) -> Binary:
    return Binary(base64.b64decode(text, validate=True), subtype)


def _hex(text: str, subtype: int = 0) -> Binary:
    return Binary(bytes.fromhex(text), subtype)


def _buffer(text: str, encoding: str) -> bytes:
    return bytes({"hex": _hex, "base64": _base64}[encoding](text))


def _timestamp(time: int | dict[str, int], increment: int = 0) -> Timestamp:
    return Timestamp(time["t"], time["i"]) if isinstance(time, dict) else Timestamp(time, increment)


_ID = Constructor(lambda text: ObjectId(str(text)), '"507f1f77bcf86cd799439011"', unquoted=True)
_LONG = Constructor(_long, '"5"')
_INT = Constructor(lambda given: _integer(given, 32), "5")
_DECIMAL = Constructor(lambda given: Decimal128(str(given)), '"9.99"', unquoted=True)
_REGEX = Constructor(Regex, '"^a", "i"')
_DATES = '"2026-01-31"'

CONSTRUCTORS = {
    "ObjectId": _ID,
    "ObjectID": _ID,
    "ObjectId.createFromHexString": _ID,
    "ISODate": Constructor(_date, f'{_DATES}) or ISODate("2026-01-31T09:30:00Z"', unquoted=True),
    "Date": Constructor(_date, _DATES),
    "Long": _LONG,
    "Long.fromString": _LONG,
    "Long.fromNumber": _LONG,
    "NumberLong": _LONG,
    "Int64": _LONG,
    "Int32": _INT,
    "NumberInt": _INT,
    "Double": Constructor(lambda given: float(given), "2.5"),
    "Boolean": Constructor(_boolean, "true"),
    "Decimal128": _DECIMAL,
    "Decimal128.fromString": _DECIMAL,
    "NumberDecimal": _DECIMAL,
    "UUID": _uuid(UuidRepresentation.STANDARD),
    "LegacyJavaUUID": _uuid(UuidRepresentation.JAVA_LEGACY),
    "LegacyCSharpUUID": _uuid(UuidRepresentation.CSHARP_LEGACY),
    "LegacyPythonUUID": _uuid(UuidRepresentation.PYTHON_LEGACY),
    "BinData": Constructor(lambda subtype, text: _base64(text, subtype), '0, "AQID"'),
    "HexData": Constructor(lambda subtype, text: _hex(text, subtype), '0, "010203"'),
    "MD5": Constructor(lambda text: _hex(text, 5), '"d41d8cd98f00b204e9800998ecf8427e"'),
    "Binary": Constructor(Binary, 'Buffer.from("010203", "hex"), 0'),
    "Binary.createFromBase64": Constructor(_base64, '"AQID", 0'),
    "Binary.createFromHexString": Constructor(_hex, '"010203", 0'),
    "Buffer.from": Constructor(_buffer, '"010203", "hex"'),
    "Timestamp": Constructor(_timestamp, "{ t: 1769851800, i: 1 }"),
    "MinKey": Constructor(MinKey, ""),
    "MaxKey": Constructor(MaxKey, ""),
    "DBRef": Constructor(DBRef, '"users", 7'),
    "Code": Constructor(Code, '"return 1"'),
    "BSONRegExp": _REGEX,
    "RegExp": _REGEX,
}
