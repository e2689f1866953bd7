"""What a verify says was expected and found, where the two are nearly alike."""

from contextlib import closing, nullcontext
from types import SimpleNamespace

import bson
import pytest
from bson import Int64

from engine.jobs.types.verify import contrast, explain
from engine.jobs.types.verify.findings import Findings
from engine.kinds.base import collection_key
from engine.kinds.registry import KINDS
from engine.shards.dry_run import forward_index_of
from engine.shards.forward_index import scanned
from engine.storage.memory import MemoryTable
from engine.values import raw
from tests.support.kinds import ORDERED, TERMS, TEXT

LONG = "the same words " * 100


def explained(folder, written, indexed, source):
    kind, table = KINDS[written.get("kind", "ordered")], MemoryTable()
    template = kind.template.model_validate(written)
    index = forward_index_of(template, table)
    table.write(index.prepare(scanned("c", [bson.encode(indexed)])).batch.writes)
    store = kind.store(template, table, folder)
    generation = SimpleNamespace(forward_index=index, kind=kind, store=store)
    ((key, document),) = scanned("c", [bson.encode(source)]).items()
    with closing(store) if hasattr(store, "close") else nullcontext():
        return explain.of_document(generation, key, *document)


@pytest.mark.parametrize(
    ("written", "indexed", "source", "expected", "found"),
    [
        (
            TEXT,
            {"body": LONG + "old"},
            {"body": LONG + "new"},
            'text: … same words new"',
            'text: … same words old"',
        ),
        (
            TEXT | {"filterFields": ["at"]},
            {"body": LONG + "old"},
            {"body": LONG + "new"},
            'field: "body", text: … same words new"',
            'field: "body", text: … same words old"',
        ),
        (TERMS, {"body": "a1 b1"}, {"body": "a1 b1 b1"}, 'term: "b1", tf: 2', 'term: "b1", tf: 1'),
        (TERMS, {"body": "a1 b1"}, {"body": "a1"}, "no such entry", 'term: "b1", tf: 1'),
        (ORDERED, {"_id": 1.0}, {}, "_id: 1", "_id: 1.0"),
        (ORDERED, {"at": "x" * 20_000}, {"at": 1}, "sender: null, at: 1", "a dead letter"),
    ],
)
def test_only_what_differs_in_a_document_is_shown(
    tmp_path, written, indexed, source, expected, found
):
    assert explained(tmp_path, written, {"_id": 1} | indexed, {"_id": 1} | source) == (
        expected,
        found,
    )


def test_only_what_differs_in_a_published_row_is_shown():
    def rows(**changes):
        ours = {"_id": 1, "chunkIndex": 0, "ids": list(range(1000)), "tf": [1] * 1000}
        return contrast.of_rows(bson.encode(ours), bson.encode(ours | changes), ("ids", "tf"))

    assert rows(ids=list(range(999))[::-1], tf=[1] * 999) == (
        "ids and tf: 1,000 in all, with [999, 1]",
        "ids and tf: 999 in all",
    )
    assert rows(chunkIndex=Int64(0)) == ("chunkIndex: 0", 'chunkIndex: {"$numberLong": "0"}')
    assert rows(note="x") == ("no note", 'note: "x"')
    assert max(map(len, rows(**{f"k{n}": LONG for n in range(50)}))) <= 200


def test_only_listed_differences_are_explained_and_a_failure_to_explain_loses_none():
    findings, asked = Findings(), []
    for number in range(500):
        findings.document(
            "stale", collection_key("c"), raw.from_python(number), lambda: asked.append(1) or 1 / 0
        )
    result = findings.result()
    assert (result.stale, len(result.examples), len(asked)) == (500, 100, 100)
