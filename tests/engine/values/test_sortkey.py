"""Byte order is MongoDB's order. Values are built as raw BSON, so no type is out of reach."""

import math
import random
import struct
from decimal import Decimal

import pytest
from bson import Binary, Code, DatetimeMS, Decimal128, Int64, ObjectId, Regex, Timestamp
from bson.raw_bson import RawBSONDocument

from engine.values import raw, sortkey

DECIMALS = ["NaN", "Inf", "-Inf", "-0", "1.0", "1.00", "0.1", "1E+400", "-1E-400", "1E-6176"]
DOUBLES = [0.1, -0.0, 0.5, -1.5, math.nan, math.inf, -math.inf, 5e-324, 1.7976931348623157e308]
NAMES = [b"a", b"b", b"ab", b""]


def text(rng, letters="a\0bé\U0001f600\x7f", most=3):
    return "".join(rng.choices(letters, k=rng.randint(0, most)))


def edge(rng):
    near = rng.choice([0, 1, 2**31, 2**53, 2**62, 2**63 - 3]) + rng.randint(-2, 2)
    return rng.choice([near, -near])


def number(rng):
    digits = rng.choice([1, -1]) * rng.randrange(10 ** rng.randint(1, 34))
    decimal = rng.choice([str(edge(rng)), rng.choice(DECIMALS), f"{digits}E{rng.randint(-40, 10)}"])
    doubles = [float(edge(rng)), rng.choice(DOUBLES), *struct.unpack("d", rng.randbytes(8))]
    return rng.choice([edge(rng), Int64(edge(rng)), *doubles, *[Decimal128(decimal)] * 2])


def scalar(rng):
    def some_bytes(size):
        return bytes(rng.choices([0, 1, 127, 128, 255], k=size))

    def retyped(kind, letters):
        return bytes([kind]) + raw.from_python(letters)[1:]

    if rng.random() < 0.35:
        return raw.from_python(number(rng))
    ordinary = [
        text(rng),
        rng.random() < 0.5,
        Binary(some_bytes(rng.randint(0, 3)), rng.choice([0, 2, 128])),
        ObjectId(some_bytes(12)),
        DatetimeMS(rng.choice([edge(rng), -(2**63), rng.randrange(-(2**63), 2**63)])),
        Timestamp(rng.choice([1, 2, 2**32 - 1]), rng.choice([0, 1, 2**31])),
        Regex(text(rng, "ab", 2), rng.choice(["", "i", "im"])),
        Code(text(rng), rng.choice([None, {}, {"x": rng.randint(0, 2)}])),
    ]
    rare = [
        bytes([rng.choice([raw.NULL, raw.UNDEFINED, raw.MIN_KEY, raw.MAX_KEY])]),
        retyped(raw.SYMBOL, text(rng)),
        retyped(raw.DB_POINTER, text(rng, "ab", 2)) + some_bytes(12),
    ]
    return rng.choice(rare) if rng.random() < 0.4 else raw.from_python(rng.choice(ordinary))


def value(rng, depth=3):
    if not depth or rng.random() < 0.65:
        return scalar(rng)
    # No name twice: MongoDB does not support that, and its own comparisons disagree on it.
    members = {name: value(rng, depth - 1) for name in rng.sample(NAMES, rng.randint(0, 3))}
    return raw.array_of(members.values()) if rng.random() < 0.5 else raw.object_of(members.items())


def values(seed, count):
    rng = random.Random(seed)
    return [value(rng) for _ in range(count)]


@pytest.mark.parametrize("indexed", [True, False])
def test_keys_sort_and_tie_as_in_mongodb(db, indexed):
    # An index compares the collection name in a DBPointer, but a sort in memory only its length.
    generated = [each for each in values(0, 4000) if indexed or raw.DB_POINTER not in each]
    db.values.insert_many(
        # Inside an object, so that an array is compared whole.
        RawBSONDocument(
            raw.document([(b"_id", raw.from_python(n)), (b"v", raw.object_of([(b"x", v)]))])
        )
        for n, v in enumerate(generated)
    )
    keys = [sortkey.encode(value) for value in generated]
    for direction, form in ((1, bytes), (-1, sortkey.invert)):
        order = [("v", direction), ("_id", 1)]
        hint = db.values.create_index(order) if indexed else None
        found = db.values.find({}, {"_id": 1}, sort=order, hint=hint)
        ours = sorted(range(len(keys)), key=lambda n: form(keys[n]) + n.to_bytes(2))
        for own, its in zip(ours, found, strict=True):
            assert own == its["_id"], (generated[own], generated[its["_id"]])


def test_a_key_decodes_to_an_equal_value():
    rng = random.Random(0)
    for key in map(sortkey.encode, values(1, 2000)):
        decoded, size = sortkey.decode(key + rng.randbytes(rng.randint(0, 3)))
        assert (sortkey.encode(decoded), size) == (key, len(key))


def test_a_key_that_is_cut_short_is_refused():
    for key in map(sortkey.encode, values(2, 400)):
        for size in range(len(key)):
            with pytest.raises(ValueError, match="not a sort key"):
                sortkey.decode(key[:size])


def test_numbers_are_equal_by_value_and_only_by_value():
    def key(number):
        return sortkey.encode(raw.from_python(number))

    assert key(1) == key(1.0) == key(Int64(1)) == key(Decimal128("1.000"))
    assert key(0) == key(-0.0) == key(Decimal128("-0E+5"))
    assert key(float(2**53)) < key(2**53 + 1) == key(Decimal128(Decimal(2**53 + 1)))
    assert key(Decimal128("0.1")) < key(0.1)
