"""Values as mongosh and Compass print them, and bare values read by a field's type."""

from datetime import UTC, datetime
from uuid import UUID

import bson
import pytest
from bson import Binary, DatetimeMS, Decimal128, Int64, MaxKey, MinKey, ObjectId, Regex, Timestamp

from console.text import bson_text
from console.text.parsing import parse_filter, parse_in, parse_value
from console.text.reading import read, types_of, zone_named
from engine.common.errors import BadRequest
from engine.contract.workspace import FieldView

HEX, GUID = "507f1f77bcf86cd799439011", "3b241101-e2bb-4255-8caf-4136c566a962"
ID, AS_BINARY = ObjectId(HEX), Binary.from_uuid(UUID(GUID))
DAY = datetime(2009, 4, 1, tzinfo=UTC)
PRINTED = {
    f"ObjectId('{HEX}')": ID,
    f'new ObjectId("{HEX}")': ID,
    f"ObjectId({HEX})": ID,
    f'UUID("{GUID}")': AS_BINARY,
    f"UUID('{GUID.replace('-', '')}')": AS_BINARY,
    f"LegacyJavaUUID('{GUID}')": Binary(bytes.fromhex("5542bbe20111243b62a966c53641af8c"), 3),
    "Long('9007199254740993')": Int64(9007199254740993),
    "NumberLong(5)": Int64(5),
    "Long(-1, 0)": Int64(2**32 - 1),
    "NumberInt('5')": 5,
    "Int32(5)": 5,
    "Double(5)": 5.0,
    "Decimal128('9.90')": Decimal128("9.90"),
    "NumberDecimal(9.90)": Decimal128("9.90"),
    "ISODate('2009-04-01T02:00:00.000+02:00')": DAY,
    "ISODate(2009-04-01)": DAY,
    "ISODate('+010000-01-01T00:00:00.000Z')": DatetimeMS(253402300800000),
    'new Date("2009-04-01")': DAY,
    "new Date(1238544000000)": DAY,
    'BinData(0, "AQID")': b"\1\2\3",
    "Binary.createFromBase64('AQID', 128)": Binary(b"\1\2\3", 128),
    'Binary(Buffer.from("010203", "hex"), 128)': Binary(b"\1\2\3", 128),
    "Timestamp({ t: 7, i: 2 })": Timestamp(7, 2),
    "Timestamp(7, 2)": Timestamp(7, 2),
    "MinKey": MinKey(),
    "MaxKey()": MaxKey(),
    r"'it\'s \x41\u00e9\n' +" + "\n `\"b\"`": 'it\'s Aé\n"b"',
    "{ a: { $in: [ 'x', -.5, null, ] }, 'b c': /^a/i }": {
        "a": {"$in": ["x", -0.5, None]},
        "b c": Regex("^a", "i"),
    },
    f"{{ _id: {{ $oid: '{HEX}' }} }}": {"_id": ID},
    '"7"': "7",
    **{text: text for text in (HEX, "2009-04-01", "O'Brien", "'tis", "f(x)", "/usr/", "Long", "")},
}  # fmt: skip


def stored(value):
    return bson.encode({"": value})


def test_what_is_printed_is_read_with_its_type_and_can_be_shown_and_read_again():
    for text, value in PRINTED.items():
        assert stored(parse_value(text)) == stored(value), text
        for show in (bson_text.shell, bson_text.value):
            assert stored(parse_value(show(value))) == stored(value), text


def test_a_mistake_is_named_with_its_remedy():
    for text, words in {
        "ObjectId('abc')": "Write it like ObjectId(",
        "ObjectId()": "not a valid ObjectId",
        "Int32(3000000000)": "not a valid Int32",
        "Long(1.5)": "not a valid Long",
        "UUID(5)": "not a valid UUID",
        "ISODate('soon')": 'ISODate("2026-01-31")',
        "BinData(0, '*')": "not a valid BinData",
        "{ a: open }": "at character 6, before “open }”. If open is text, put it in quotes",
        "{ a: 1": "Expected a comma or } at the end",
        "{ a: 'x }": "both of its quotes",
        "{ a: IsoDate('2009-04-01') }": "Did you mean 'ISODate'?",
        "Long(5) 6": "Expected the end",
        "[" * 5000: "nested more than 32",
        "[" + "a" * 200_000: "more than 100,000 characters",
    }.items():
        with pytest.raises(BadRequest) as refusal:
            parse_value(text)
        assert words in str(refusal.value)


def test_lists_and_prefixes():
    listed = parse_in("a=O'Brien, 'x, y', Timestamp(7, 2), [1, 2], d'Arc")["value"]
    assert listed == ["O'Brien", "x, y", Timestamp(7, 2), [1, 2], "d'Arc"]
    assert parse_in("a=[ 1, '2' ]")["value"] == [1, "2"]
    assert [parse_filter(f"a^={text}")["value"] for text in ("12", "'12'")] == ["12", "12"]


def test_a_bare_value_takes_the_sampled_type_and_a_stated_one_keeps_its_own():
    for text, types, value in (
        (HEX, ["ObjectId"], ID),
        (HEX, ["string", "ObjectId"], HEX),
        ("2009-04-01", ["null", "date"], DAY),
        ("2009-04-01T00:00:00.000+00:00", ["date"], DAY),
        ("2009-13-01", ["date"], "2009-13-01"),
        (GUID, ["binary"], AS_BINARY),
        ("02134", ["string"], "02134"),
        ("02134", ["number"], 2134),
        ("true", ["string"], "true"),
        ("null", ["string"], None),
        ("Int32(7)", ["string"], 7),
        ("'7'", ["number"], "7"),
        ("7", [], 7),
    ):
        assert stored(read(text, types).value) == stored(value), (text, types)
    ids = FieldView(field="a", types=["array"], share=1, example=f'[{{"$oid": "{HEX}"}}]')
    assert read(HEX, types_of(ids)).value == ID
    for zone in ("Europe/Berlin", "+02", "+0200"):
        assert read("2009-04-01T02:00", ["date"], zone_named(zone)).value == DAY
