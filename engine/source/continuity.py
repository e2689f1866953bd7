"""Shows that the deployment now answering has the history that the buffer came from.

MongoDB resumes a stream at any time that its oplog covers, and a new replica set counts as
covering all time. So a workspace pointed at another deployment, or at a restored backup, would
carry on without a word. Four checks stand in the way whenever the stream is opened: the replica
set's name and clock, the last buffered event, a landmark in the oplog, and the collections' UUIDs.
"""

import time
from collections.abc import Iterable, Iterator

from pymongo.errors import OperationFailure

from engine.buffer.buffer import Discontinuity, EventBuffer, Marker
from engine.buffer.events import ON_A_COLLECTION, Event, cluster_time_of
from engine.source.catalog import list_all
from engine.source.client import Client, RawClient, as_timestamp
from engine.source.diagnosis import Unreachable
from engine.source.interest import Interest
from engine.source.monitor import Reading, oplog_entry, probe
from engine.source.stream import token_time, watch

HISTORY_LOST = 286
OUT_OF_REACH = "MongoDB's oplog no longer reaches back to where the stream stopped."
_OTHER_HISTORY = "It is another deployment, or was restored from a backup."
_CLOCK_SLACK = 60 << 32  # a lagging member may answer before it has seen our last event
_REVIEW_INTERVAL = 300.0
_SOONEST_REVIEW = 5.0


def check_history(
    client: RawClient, interest: Interest, buffer: EventBuffer, marker: Marker, reading: Reading
) -> Iterator[None]:
    """Yields for as long as it cannot tell, and ends only if the checks have passed."""
    if marker.replica_set and reading.replica_set and marker.replica_set != reading.replica_set:
        raise Discontinuity(
            f"The source is replica set '{reading.replica_set}', "
            f"but the buffer came from '{marker.replica_set}'."
        )
    if reading.last_write + _CLOCK_SLACK < marker.time:
        raise Discontinuity(f"The source's history ends before the buffer's. {_OTHER_HISTORY}")
    if buffer.head.key and buffer.head_database in interest.databases:
        last = cluster_time_of(buffer.head.key)
        if reading.last_write < last:
            raise _not_reached()
        yield from _require_event_at(client, interest, last)


def find_landmark(client: Client, reading: Reading) -> int | None:
    """An oplog entry that no election can take away, if this user can see it."""
    entry = reading.last_majority_write
    return entry if reading.replica_set and oplog_entry(client, entry) == entry else None


def check_landmark(client: Client, landmark: int, marker: Marker) -> None:
    """Covers what builds read from before the buffer's events."""
    if not (landmark and (start := oplog_entry(client))):
        return
    if start > marker.time:
        raise Discontinuity(OUT_OF_REACH)
    if start <= landmark and (found := oplog_entry(client, landmark)) != landmark:
        if found is None:
            raise _not_reached()
        if (oplog_entry(client) or start) <= landmark:  # or else it has only just rolled out
            raise Discontinuity(f"The source's oplog lacks an entry that it had. {_OTHER_HISTORY}")


def _not_reached() -> Unreachable:
    return Unreachable(
        "The source has not reached the point where the stream stopped. "
        "It is a member that lags, or was restored from a backup.",
        "Wait: its next writes will show which.",
    )


def _require_event_at(client: RawClient, interest: Interest, cluster_time: int) -> Iterator[None]:
    options = {"start_at_operation_time": as_timestamp(cluster_time), "max_await_time_ms": 100}
    try:
        with watch(client, interest, [{"$project": {"_id": 1}}], batch_size=1, **options) as stream:
            while True:
                seen = change["_id"] if (change := stream.try_next()) else stream.resume_token
                if seen and token_time(seen) > cluster_time:
                    raise Discontinuity(
                        f"The source's oplog lacks the last buffered event. {_OTHER_HISTORY}"
                    )
                if change:
                    return
                yield None
    except OperationFailure as error:
        if error.code != HISTORY_LOST:
            raise


class Witnesses:
    """Collection UUIDs. One changes only with a drop or rename event, or if the history changed.

    A review lists the collections, waits for the stream to pass the time of that listing, and
    then compares it with the UUIDs that no event has called into question.
    """

    def __init__(self, client: Client, interest: Interest, stored: dict[str, bytes]) -> None:
        self._client = client
        self._interest = interest
        self.known = {
            name: uuid for name, uuid in stored.items() if interest.selection(*name.split(".", 1))
        }
        self.confirmed = False
        self._listing: dict[str, bytes] | None = None
        self._barrier = 0
        self._reviewed = self._due = 0.0

    def observe(self, events: Iterable[Event]) -> None:
        for event in events:
            name = f"{event.database}.{event.collection}"
            if event.operation in ON_A_COLLECTION:
                gone = {name, ".".join(event.target)} if event.operation == "rename" else {name}
                self.known = {key: uuid for key, uuid in self.known.items() if key not in gone}
                for key in gone:
                    (self._listing or {}).pop(key, None)
            elif name not in self.known:
                self._due = min(self._due, self._reviewed + _SOONEST_REVIEW)

    def review(self, through: int) -> None:
        """Call with the cluster time up to which every event has been observed."""
        if self._listing is None and time.monotonic() >= self._due:
            self._listing = {
                each.namespace: each.uuid
                for each in list_all(self._client, self._interest.databases, uuids=True)
                if each.uuid and self._interest.selection(each.database, each.name)
            }
            self._barrier = probe(self._client).last_write
        if self._listing is not None and through >= self._barrier:
            for name, uuid in self.known.items():
                if self._listing.get(name) != uuid:
                    raise Discontinuity(
                        f"Collection {name} was replaced without a change event. {_OTHER_HISTORY}"
                    )
            self.known, self._listing, self.confirmed = self._listing, None, True
            self._reviewed = time.monotonic()
            self._due = self._reviewed + _REVIEW_INTERVAL
