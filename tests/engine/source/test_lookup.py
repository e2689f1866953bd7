"""Looking up the documents of updates."""

from contextlib import closing
from types import SimpleNamespace

import bson
from pydantic import SecretStr

from engine.buffer.buffer import EventBuffer, ResumePoint
from engine.buffer.events import ORIGIN, Event, event_key
from engine.source import lookup
from engine.source.changes import IncomingEvent
from engine.source.client import as_number, connect
from engine.values import raw
from engine.values.selection import Everything


def test_a_batch_that_is_split_for_its_size_is_read_back_whole(db, mongo, tmp_path, monkeypatch):
    monkeypatch.setattr(lookup, "_MAX_BYTES", 250)
    documents = [{"_id": number, "text": "x" * 100} for number in range(8)]
    db.c.insert_many(documents)
    now = as_number(db.command("ping")["operationTime"])
    incoming = [
        IncomingEvent(
            Event(event_key(now, str(n)), 0.0, "update", db.name, "c", raw.from_python(n)),
            b"",
            True,
        )
        for n in range(8)
    ]
    whole = SimpleNamespace(selection=lambda *_: Everything())
    with connect(SecretStr(mongo.uri)) as client, closing(EventBuffer(tmp_path, 1 << 20)) as buffer:
        sizes = []
        for run in lookup.complete(client, whole, incoming):
            sizes.append(len(run))
            buffer.append([each.event for each in run], ResumePoint(b"", now, "", 0, ""))
        assert sizes == [2] * 4
        assert [event.body for event in buffer.read(ORIGIN, 99)] == list(
            map(bson.encode, documents)
        )
