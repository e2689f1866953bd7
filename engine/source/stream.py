"""Opens and resumes the change stream."""

import threading
from collections import deque
from typing import Any

from bson.raw_bson import RawBSONDocument
from pymongo import monitoring
from pymongo.change_stream import ChangeStream

from engine.buffer.buffer import ResumePoint
from engine.source.changes import key_of
from engine.source.client import RawClient, as_timestamp
from engine.source.members import Address
from engine.source.stream_filter import StreamFilter

Stream = ChangeStream[RawBSONDocument]

BATCH = 4000  # events; while one batch is stored and applied, MongoDB makes the next


class _Count(threading.local):
    value = 0


class Openings(monitoring.CommandListener):
    """Shows when the driver has resumed a stream, and which member it reads."""

    def __init__(self) -> None:
        self.member: Address | None = None
        self._count = _Count()

    @property
    def count(self) -> int:
        """The streams that this thread has opened."""
        return self._count.value

    def forget_member(self) -> None:
        self.member = None

    def started(self, event: monitoring.CommandStartedEvent) -> None:
        self._count.value += event.command_name == "aggregate"
        if event.command_name in ("aggregate", "getMore"):
            self.member = event.connection_id

    def succeeded(self, event: monitoring.CommandSucceededEvent) -> None:
        pass

    def failed(self, event: monitoring.CommandFailedEvent) -> None:
        pass


def watch(
    client: RawClient, stream_filter: StreamFilter, pipeline: list[Any], **options: Any
) -> Stream:
    """Open a change stream.

    One database needs only the `read` role on it; several need a deployment-wide stream.
    """
    scope = client[sole] if (sole := stream_filter.followed.sole) else client
    return scope.watch(pipeline, **options)


def resume(
    client: RawClient,
    stream_filter: StreamFilter,
    resume_point: ResumePoint,
    wait: float,
    *,
    documents: bool,
) -> Stream:
    """Open the stream at the resume point.

    A token fits only the pipeline that gave it. With another filter the stream starts at the
    token's time instead, and the buffer drops what that delivers twice.
    """
    start: dict[str, Any]
    if resume_point.token and resume_point.filter == stream_filter.digest:
        start = {"start_after": RawBSONDocument(resume_point.token)}  # it passes an invalidate
    else:
        start = {"start_at_operation_time": as_timestamp(resume_point.time)}
    pipeline = stream_filter.pipeline(documents=documents)
    patience = int(wait * 1000)
    return watch(
        client, stream_filter, pipeline, max_await_time_ms=patience, batch_size=BATCH, **start
    )


def next_changes(stream: Stream, most: int, room: int) -> list[bytes]:
    """The next changes, with one request at most. They end once they fill `room` bytes.

    `try_next` is a fifth of the engine's work for an event. So all but the last change are taken
    from pymongo's private queue; if that is renamed, the stream is only slower. The call for the
    last one makes `resume_token` right for them all.
    """
    held: deque[RawBSONDocument] = getattr(getattr(stream, "_cursor", None), "_data", deque())
    changes = []
    for _ in range(min(most, len(held)) - 1):
        if (room := room - len(change := bytes(held[0].raw))) <= 0:
            break
        changes.append(change)
        held.popleft()
    if (last := stream.try_next()) is not None:
        changes.append(bytes(last.raw))
    return changes


def carried_over(
    resume_point: ResumePoint, stream_filter: StreamFilter, last_key: bytes
) -> ResumePoint:
    """The resume point under our filter's digest.

    An earlier release's token fits that filter too, if it names the last buffered event.

    It is worth keeping, because MongoDB then proves that it still has that very event.
    """
    token, former = resume_point.token, resume_point.filter == stream_filter.former_digest
    if token and former and key_of(token) == last_key:
        return resume_point._replace(filter=stream_filter.digest)
    return resume_point
