"""Opens the change stream and turns what it sends into buffer events."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bson.raw_bson import RawBSONDocument
from pymongo import monitoring
from pymongo.change_stream import ChangeStream

from engine.buffer.buffer import Marker
from engine.buffer.events import ON_A_DOCUMENT, Event, event_key
from engine.source.client import RawClient, as_timestamp
from engine.source.interest import Interest
from engine.values import raw

Stream = ChangeStream[RawBSONDocument]

BATCH = 4000  # events; while one batch is stored and applied, MongoDB makes the next


@dataclass(slots=True)
class Arrival:
    """An event on its way to the buffer."""

    event: Event
    token: RawBSONDocument
    incomplete: bool = False  # its document still has to be looked up


class Openings(threading.local, monitoring.CommandListener):
    """Counts the streams that this thread opens, and so shows when the driver has resumed one."""

    count = 0

    def started(self, event: monitoring.CommandStartedEvent) -> None:
        self.count += event.command_name == "aggregate"

    def succeeded(self, event: monitoring.CommandSucceededEvent) -> None:
        pass

    def failed(self, event: monitoring.CommandFailedEvent) -> None:
        pass


def watch(client: RawClient, interest: Interest, pipeline: list[Any], **options: Any) -> Stream:
    """One database needs only the `read` role on it; several need a deployment-wide stream."""
    scope = client[interest.databases[0]] if len(interest.databases) == 1 else client
    return scope.watch(pipeline, **options)


def resume(
    client: RawClient, interest: Interest, marker: Marker, wait: float, *, documents: bool
) -> Stream:
    """Open the stream where the marker points.

    A token fits only the pipeline that gave it. With another filter the stream starts at the
    token's time instead, and the buffer drops what that delivers twice.
    """
    start: dict[str, Any]
    if marker.token and marker.filter == interest.digest:
        start = {"start_after": RawBSONDocument(marker.token)}  # this one passes an invalidate
    else:
        start = {"start_at_operation_time": as_timestamp(marker.time)}
    pipeline = interest.pipeline(documents=documents)
    patience = int(wait * 1000)
    return watch(client, interest, pipeline, max_await_time_ms=patience, batch_size=BATCH, **start)


def token_time(token: Mapping[str, Any]) -> int:
    return _time_in(token["_data"])


def _time_in(data: str) -> int:
    """A token is a hex-coded key that starts with the type byte 0x82 and its cluster time."""
    return int(data[2:18], 16)


def _data_of(token: RawBSONDocument) -> str:
    """Its first field, read without decoding it."""
    return bytes(token.raw)[15:].partition(b"\0")[0].decode()


def time_of(change: Mapping[str, Any]) -> float:
    """On the server's wall clock. Before MongoDB 6.0 an event has only its cluster time."""
    return wall / 1000 if (wall := change["wallTime"]) else token_time(change["_id"]) >> 32


def arrival_of(change: RawBSONDocument, interest: Interest, marker: Marker) -> Arrival | None:
    """None if no template is concerned, or if the change came before the buffer's origin."""
    values = dict(change.items())
    operation = values["operationType"]
    database, collection = values.get("db", ""), values.get("coll", "")
    token = values["_id"]
    data = _data_of(token)
    if (time := _time_in(data)) <= marker.origin:
        return None
    event = Event(event_key(time, data), time_of(values), operation, database, collection)
    selection = interest.selection(database, collection)
    if operation in ON_A_DOCUMENT:
        if selection is None:
            return None
        event.id = raw.sole_value(bytes(values["documentKey"].raw))
        if "fullDocument" in values:
            left = interest.selection_left(database, collection) or selection
            event.body = left.apply(bytes(values["fullDocument"].raw))
        elif operation == "update" and not _touches(values["changed"], selection.names):
            event.operation = "touch"
        else:
            # A document that moves to another shard is deleted and inserted at one cluster time,
            # and a mongos may send the two in either order. So there a delete is looked up too.
            return Arrival(event, token, incomplete=operation != "delete" or not marker.replica_set)
    elif operation == "rename":
        event.body = bytes(values["to"].raw)
        if selection is None and interest.selection(*event.target) is None:
            return None
    elif operation == "dropDatabase":
        if database not in interest.databases:
            return None
    elif operation != "drop" or selection is None:
        return None
    return Arrival(event, token)


def _touches(changed: list[str] | None, names: frozenset[str] | None) -> bool:
    if changed is None or names is None:
        return True
    return not names.isdisjoint(changed) or any(path.partition(".")[0] in names for path in changed)
