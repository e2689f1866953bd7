"""Refs that skip their models give the very answer that the models give."""

from datetime import datetime

import pytest
from bson import Binary, Decimal128, Int64, ObjectId

from engine.contract.raw_refs import RawRefs
from engine.contract.search import ScoredRef, TextAnswer
from engine.values import raw

OBJECT_IDS = [ObjectId(bytes([n] * 12)) for n in (0, 171)]
OTHERS = [1, Int64(1), 1.0, float("inf"), Decimal128("1.0"), 'é"\n', None, Binary(b"a", 128)]
OTHERS += [datetime(2026, 1, 1), {"a": [OBJECT_IDS[0], 2**40]}]  # noqa: DTZ001


@pytest.mark.parametrize("ids", [[], OBJECT_IDS, OTHERS, OBJECT_IDS + OTHERS])
def test_raw_refs_are_written_and_read_as_models_are(ids):
    values, scores = list(map(raw.from_python, ids)), [1 / (n + 1) for n in range(len(ids))]
    models = [ScoredRef(id=raw.to_python(v), score=s) for v, s in zip(values, scores, strict=True)]
    quick, usual = (
        TextAnswer(index="i", total=0, refs=refs)
        for refs in (RawRefs(ScoredRef, values, score=scores), models)
    )
    assert quick.model_dump_json(by_alias=True) == usual.model_dump_json(by_alias=True)
    assert (quick.to_wire(), quick.model_dump()) == (usual.to_wire(), usual.model_dump())
    assert (list(quick.refs), quick) == (models, usual)


def test_the_schema_names_the_model_alone():
    refs = TextAnswer.model_json_schema(mode="serialization")["properties"]["refs"]
    assert (refs["type"], refs["items"]) == ("array", {"$ref": "#/$defs/ScoredRef"})
