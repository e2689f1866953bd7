import random

import bson

from engine.values import raw
from engine.values.layouts import fields_of_each


def test_a_batch_reads_as_its_documents_do_one_by_one():
    rng = random.Random(1)
    disguised = "x\0\x10n\0abc"  # ends as a document with the field `n` would
    values = [1, 2.5, None, True, "", "a\0b", "é" * 149, "x" * 299, disguised, [1], {"n": 1}]
    for first in ({"s": "text", "n": 1}, {"a.*": None}, {"s": [1]}, {}):
        others = [{k: rng.choice([v, v, *values]) for k, v in first.items()} for _ in range(400)]
        documents = list(map(bson.encode, [first, {"s": disguised}, {"n": 1, "s": "t"}, *others]))
        assert fields_of_each(documents) == list(map(raw.fields, documents))
