"""Turns what the change stream sends into buffer events."""

import logging
from dataclasses import replace
from typing import Final, cast

import bson
from librt.strings import read_f64_le

from engine.buffer.events import ON_A_DOCUMENT, Event, Operation, event_key
from engine.source.diagnosis import Refused
from engine.source.stream_filter import StreamFilter
from engine.values import raw
from engine.values.raw import Fields, Value

log = logging.getLogger(__name__)

_NO_TEXT: Final = raw.string_of(b"")


class IncomingEvent:
    """An event on its way to the buffer."""

    def __init__(self, event: Event, token: bytes, incomplete: bool = False) -> None:
        self.event = event
        self.token = token  # its resume token, as BSON
        self.incomplete = incomplete  # its document still has to be looked up

    def release_document(self) -> None:
        """Once it is stored. The buffer hands the event itself to readers, so that stays whole."""
        self.event = replace(self.event, body=b"")


def _data_of(token: bytes) -> str:
    """A token's text: a hex-coded key that starts with the type byte 0x82 and a cluster time."""
    return _text(raw.fields(token)[b"_data"])


def token_time(token: bytes) -> int:
    return int(_data_of(token)[2:18], 16)


def key_of(token: bytes) -> bytes:
    """The buffer's key for the event that has this resume token."""
    return event_key(token_time(token), _data_of(token))


def time_of(change: Fields) -> float:
    """An event's time on the server's wall clock. Before MongoDB 6.0 it has only a cluster time."""
    wall = change.get(b"wallTime", raw.NULL_VALUE)
    if wall[0] == raw.DOUBLE:
        return read_f64_le(wall, 1) / 1000
    return float(token_time(change[b"_id"][1:]) >> 32)


def incoming_event(
    document: bytes, stream_filter: StreamFilter, origin: int, sharded: bool
) -> IncomingEvent | None:
    """A change as a buffer event. None if no template is concerned, or if it is not after `origin`.

    Raises for a change that the filter does not ask for: it may be ours under another name.
    """
    change = raw.fields(document)
    operation = _text(change[b"operationType"])
    named, collection = _text(change.get(b"db", _NO_TEXT)), _text(change.get(b"coll", _NO_TEXT))
    token = change[b"_id"][1:]
    data = _data_of(token)
    time = int(data[2:18], 16)
    if time <= origin or operation == "invalidate":
        return None
    database = stream_filter.followed_name(named)
    key, known = event_key(time, data), cast(Operation, operation)
    event = Event(key, time_of(change), known, database or named, collection)
    selection = stream_filter.selection(database or named, collection)
    if operation == "rename":
        to = raw.to_python(change[b"to"])
        target = stream_filter.followed_name(to["db"])
        if not (database or target):
            raise _unasked(event)
        event.body = bson.encode({"db": target or to["db"], "coll": to["coll"]})
        if selection is None and stream_filter.selection(*event.target) is None:
            return None
    elif operation == "dropDatabase":
        if not database:
            raise _unasked(event)
    elif selection is None:
        if not stream_filter.lets_through(event.database, collection):
            raise _unasked(event)
        return None
    elif operation in ON_A_DOCUMENT:
        event.id = raw.sole_value(change[b"documentKey"], 1)
        if whole := change.get(b"fullDocument"):
            left = stream_filter.selection_left(event.database, collection) or selection
            event.body = left.apply(whole[1:])
        elif operation == "update" and not _touches(change[b"changed"], selection.names):
            event.operation = "touch"
        else:
            # A document that moves to another shard is deleted and inserted at one cluster time,
            # and a mongos may send the two in either order. So there a delete is looked up too.
            return IncomingEvent(event, token, operation != "delete" or sharded)
    elif operation != "drop":
        log.warning(
            "MongoDB sent a change of unknown type '%s' for %s.%s, which was skipped. "
            "Verify that collection's indexes.",
            *(operation, event.database, collection),
        )
        return None
    return IncomingEvent(event, token)


def _text(value: Value) -> str:
    return raw.text_of(value).decode("utf-8", "replace")


def _unasked(event: Event) -> Refused:
    namespace = f"{event.database}.{event.collection}".strip(".")
    return Refused(
        f"MongoDB sent a change ({event.operation} in '{namespace}') that the stream's filter does "
        "not ask for. It may belong to an index under another name, so the stream stops before it.",
        "If a proxy renames databases, connect past it. To skip the change, stop the engine and "
        "delete its buffer; every index is then rebuilt.",
    )


def _touches(changed: Value, names: frozenset[str] | None) -> bool:
    """Whether an update of these paths concerns any of the named top-level fields."""
    if changed[0] != raw.ARRAY or names is None:
        return True
    paths = [_text(each) for each in raw.items(changed)]
    return any(path in names or path.partition(".")[0] in names for path in paths)
