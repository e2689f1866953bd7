"""Raw BSON against the driver's own codec, and against bytes that are not BSON."""

import random
from contextlib import suppress

import bson
import pytest
from bson import Code, Decimal128, Int64, MinKey, ObjectId, Regex

from engine.values import raw, sortkey

EVERY_SORT = {
    "": None, "double": 2.5, "text": "a\0é", "object": {"n": [1, {}]}, "long array": [0] * 1001,
    "binary": b"\0\1", "id": ObjectId(), "regex": Regex("a", "i"), "code": Code("f", {"x": 1}),
    "long": Int64(1 << 60), "decimal": Decimal128("1.5"), "least": MinKey(),
}  # fmt: skip


def test_a_document_is_taken_apart_and_put_together():
    document = bson.encode(EVERY_SORT)
    values = {name.encode(): raw.from_python(value) for name, value in EVERY_SORT.items()}
    assert raw.fields(document) == values
    assert raw.document(raw.elements(document)) == document
    assert raw.array_of(values.values()) == raw.from_python(list(EVERY_SORT.values()))
    assert raw.split(document * 3) == [document] * 3
    assert raw.end_to_end(raw.array_of([b"\x03" + document] * 12)) == document * 12
    assert raw.array_of(map(raw.int32_of, range(10_001))) == raw.from_python([*range(10_001)])
    assert raw.count_and_last(raw.document([]) * 2 + document) == (3, document)


def test_damaged_bytes_raise_or_are_read_and_never_crash_or_hang():
    rng, refused = random.Random(0), 0
    whole = bson.encode(EVERY_SORT | {"long array": []})
    for _ in range(5000):
        data = bytearray(whole[: rng.randrange(1, 2 * len(whole))])
        data[rng.randrange(len(data))] = rng.choice([0, 255, rng.randrange(256)])
        refused += 1
        with suppress(ValueError, LookupError):
            raw.split(bytes(data))
            sortkey.encode(bytes([raw.OBJECT]) + data)
            refused -= 1
    assert 0 < refused < 5000


def test_a_key_nested_past_mongodbs_limit_is_refused():
    with pytest.raises(ValueError, match="not a sort key"):
        sortkey.decode(bytes([sortkey.Rank.ARRAY]) * 500_000)
