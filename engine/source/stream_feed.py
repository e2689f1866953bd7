"""Events straight from MongoDB's change stream."""

import time
from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from typing import NamedTuple

from bson.raw_bson import RawBSONDocument
from pymongo.errors import OperationFailure

from engine.buffer.buffer import Discontinuity, EventBuffer, ResumePoint
from engine.concurrency.channel import Channel, pump
from engine.config.settings import Current
from engine.source import stream as streams
from engine.source.changes import IncomingEvent, incoming_event, time_of, token_time
from engine.source.client import connect_raw, state_of
from engine.source.continuity import HISTORY_LOST, check_history, check_landmark, find_landmark
from engine.source.diagnosis import Unreachable
from engine.source.feed import FeedBatch
from engine.source.lookup import complete
from engine.source.monitor import Monitor, probe
from engine.source.stream_filter import StreamFilter
from engine.source.uuid_guard import CollectionUuidGuard
from engine.values import raw

_TOKEN_NOT_FOUND = (260, 280)
_TOO_LARGE = 10334
_BATCH_BYTES = 4 << 20
_QUIET = 10.0  # after this long without a change, MongoDB is asked half as often


class _Batch(NamedTuple):
    changes: list[bytes]
    token: bytes
    drained: bool  # the server had nothing more to send


class ChangeStreamFeed:
    """The feed from MongoDB.

    One thread only fetches, so that the server makes a batch while another thread stores the last.
    """

    def __init__(self, monitor: Monitor, buffer: EventBuffer, settings: Current) -> None:
        self._openings = streams.Openings()
        self._client = connect_raw(monitor.uri, self._openings, beside=monitor.client)
        monitor.watch(self._client)
        self._members = state_of(monitor.client).members
        self._monitor = monitor
        self._buffer = buffer
        self._settings = settings
        self._with_documents = True

    def batches(self, stream_filter: StreamFilter) -> Generator[FeedBatch | None, None, None]:
        try:
            self._openings.forget_member()
            with closing(self._follow(stream_filter)) as batches:
                for batch in batches:
                    yield batch
                    chosen = self._members.chosen(self._client.topology_description)
                    if chosen and self._openings.member not in (None, chosen):
                        return  # it is opened again, on the member that is now chosen
        except OperationFailure as error:
            if error.code == HISTORY_LOST:
                cause = "MongoDB's oplog no longer reaches back to where the stream stopped."
                raise Discontinuity(cause) from None
            if error.code in _TOKEN_NOT_FOUND:
                cause = "MongoDB cannot find the event at which the stream stopped."
                raise Discontinuity(cause) from None
            if error.code != _TOO_LARGE or not self._with_documents:
                raise
            self._with_documents = False  # take the next events bare, and look their documents up

    def _follow(self, stream_filter: StreamFilter) -> Generator[FeedBatch | None, None, None]:
        buffer, client = self._buffer, self._monitor.client
        reading = probe(client)
        uuid_guard = CollectionUuidGuard(client, stream_filter, buffer.collection_uuids)
        if resume_point := buffer.resume_point:
            yield from check_history(self._client, stream_filter, buffer, resume_point, reading)
            check_landmark(client, buffer)
            resume_point = streams.carried_over(resume_point, stream_filter, buffer.head.key)
        else:
            origin = reading.last_majority_write
            resume_point = ResumePoint(
                b"", origin, stream_filter.digest, origin, reading.replica_set
            )
        if landmark := find_landmark(client, reading):
            buffer.set_landmark(landmark)
        self._openings.forget_member()
        yield FeedBatch([], resume_point, uuid_guard.known)
        uuid_guard.review(0)
        documents = self._with_documents
        with Channel[_Batch](2) as channel:
            pump(
                "change stream",
                self._read(stream_filter, resume_point, documents=documents),
                [channel],
            )
            for batch in channel:
                if batch is None:
                    yield None
                    continue
                yield from self._deliver(batch, stream_filter, resume_point, uuid_guard)
                if batch.changes and not documents:
                    self._with_documents = True
                    return

    def _read(
        self, stream_filter: StreamFilter, resume_point: ResumePoint, *, documents: bool
    ) -> Generator[_Batch, None, None]:
        wait = min(max(self._settings().buffer.batch_interval, 0.01), 0.25)
        behind, heard = False, time.monotonic()
        with streams.resume(
            self._client, stream_filter, resume_point, wait, documents=documents
        ) as stream:
            opened, worked = self._openings.count, False
            while stream.alive:
                settings = self._settings().buffer
                size = max(settings.batch_size, streams.BATCH if behind else 0)
                room = min(_BATCH_BYTES, settings.max_size // 4)
                deadline = time.monotonic() + settings.batch_interval
                changes: list[bytes] = []
                while some := streams.next_changes(stream, size - len(changes), room):
                    changes += some
                    room -= sum(map(len, some))
                    if len(changes) >= size or room <= 0 or time.monotonic() >= deadline:
                        break
                if self._openings.count != opened:
                    # The driver has resumed by itself, perhaps on a restored server. So this
                    # batch is let go, and the stream is opened again after the checks.
                    if worked:
                        return
                    raise Unreachable(
                        "MongoDB closes the change stream as soon as it is opened.",
                        "If that lasts, the server's log says why.",
                    )
                worked = True
                now = self._monitor.now()
                behind = bool(changes) and now - time_of(raw.fields(changes[-1])) > 0.25
                if isinstance(token := stream.resume_token, RawBSONDocument):
                    yield _Batch(changes, bytes(token.raw), not some)
                if changes:
                    heard = time.monotonic()
                elif time.monotonic() - heard > _QUIET:
                    time.sleep(wait)

    def _deliver(
        self,
        batch: _Batch,
        stream_filter: StreamFilter,
        resume_point: ResumePoint,
        uuid_guard: CollectionUuidGuard,
    ) -> Iterator[FeedBatch]:
        def feed_batch(run: Sequence[IncomingEvent], token: bytes) -> FeedBatch:
            events = [incoming.event for incoming in run]
            uuid_guard.observe(events)
            at = token_time(token)
            changed = uuid_guard.known != self._buffer.collection_uuids
            return FeedBatch(
                events,
                resume_point._replace(token=token, time=at, filter=stream_filter.digest),
                uuid_guard.known if changed else None,
            )

        changes, token, drained = batch
        origin, sharded = resume_point.origin, not resume_point.replica_set
        read = (incoming_event(each, stream_filter, origin, sharded) for each in changes)
        incoming_events = list(filter(None, read))
        for run in complete(self._monitor.client, stream_filter, incoming_events):
            if run:
                yield feed_batch(run, token if run[-1] is incoming_events[-1] else run[-1].token)
        # The events of a transaction share one time, so only an empty batch closes that time.
        through = token_time(token) - (not drained)
        uuid_guard.review(through)
        yield feed_batch([], token)._replace(through=through if uuid_guard.confirmed else 0)
