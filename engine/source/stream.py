"""Opens the change stream and turns what it sends into buffer events."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from bson.raw_bson import RawBSONDocument
from pymongo.change_stream import ChangeStream

from engine.buffer.buffer import Marker
from engine.buffer.events import ON_A_DOCUMENT, Event, event_key
from engine.source.client import RawClient, as_number, as_timestamp
from engine.source.interest import Interest
from engine.values import raw

Stream = ChangeStream[RawBSONDocument]


@dataclass(slots=True)
class Arrival:
    """An event on its way to the buffer."""

    event: Event
    token: RawBSONDocument
    incomplete: bool = False  # its document still has to be looked up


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
    return watch(client, interest, pipeline, max_await_time_ms=int(wait * 1000), **start)


def token_time(token: Mapping[str, Any]) -> int:
    """A token is a hex-coded key that starts with the type byte 0x82 and its cluster time."""
    return int(token["_data"][2:18], 16)


def arrival_of(change: RawBSONDocument, interest: Interest, origin: int) -> Arrival | None:
    """None if no template is concerned, or if the change came before the buffer's origin."""
    values = dict(change.items())
    operation = values["operationType"]
    database, collection = values.get("db", ""), values.get("coll", "")
    time = as_number(values["clusterTime"])
    if time <= origin:
        return None
    token = values["_id"]
    seconds = int(values["wallTime"]) / 1000 if "wallTime" in values else time >> 32
    event = Event(event_key(time, token["_data"]), seconds, operation, database, collection)
    selection = interest.selection(database, collection)
    if operation in ON_A_DOCUMENT:
        if selection is None:
            return None
        event.id = raw.elements(bytes(values["documentKey"].raw))[0][1]
        if "fullDocument" in values:
            event.body = selection.apply(bytes(values["fullDocument"].raw))
        elif operation == "update" and not _touches(values["changed"], selection.names):
            event.operation = "touch"
        else:
            return Arrival(event, token, incomplete=operation != "delete")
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
    return any(path.partition(".")[0] in names for path in changed)
