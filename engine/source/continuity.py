"""Shows that the deployment now answering has the history that the buffer came from.

MongoDB resumes a stream at any time that its oplog covers, and a new replica set counts as
covering all time. So a workspace pointed at another deployment, or at a restored backup, would
carry on without a word. Three checks stand in the way: the replica set's name and clock, the last
buffered event, and the collections' UUIDs.
"""

import time
from collections.abc import Iterable

from pymongo.errors import OperationFailure

from engine.buffer.buffer import Discontinuity, EventBuffer, Marker
from engine.buffer.events import ON_A_COLLECTION, Event, cluster_time_of
from engine.source.catalog import list_all
from engine.source.client import Client, RawClient, as_timestamp
from engine.source.interest import Interest
from engine.source.monitor import Reading, probe
from engine.source.stream import token_time, watch

HISTORY_LOST = 286
_OTHER_HISTORY = "It is another deployment, or was restored from a backup."
_CLOCK_SLACK = 60 << 32  # a lagging member may answer before it has seen our last event
_REVIEW_INTERVAL = 300.0
_SOONEST_REVIEW = 5.0


def check_history(
    client: RawClient, interest: Interest, buffer: EventBuffer, marker: Marker, reading: Reading
) -> None:
    if marker.replica_set and reading.replica_set and marker.replica_set != reading.replica_set:
        raise Discontinuity(
            f"The source is replica set '{reading.replica_set}', "
            f"but the buffer came from '{marker.replica_set}'."
        )
    if reading.last_write + _CLOCK_SLACK < marker.time:
        raise Discontinuity(f"The source's history ends before the buffer's. {_OTHER_HISTORY}")
    if buffer.head.key and marker.filter == interest.digest:
        last = cluster_time_of(buffer.head.key)
        if last <= reading.last_write and _lacks_event_at(client, interest, last):
            raise Discontinuity(
                f"The source's oplog lacks the last buffered event. {_OTHER_HISTORY}"
            )


def _lacks_event_at(client: RawClient, interest: Interest, cluster_time: int) -> bool:
    options = {"start_at_operation_time": as_timestamp(cluster_time), "max_await_time_ms": 100}
    try:
        with watch(client, interest, [{"$project": {"_id": 1}}], batch_size=1, **options) as stream:
            for _ in range(3):  # an oplog that has not reached past that time proves nothing
                seen = change["_id"] if (change := stream.try_next()) else stream.resume_token
                if seen and (change or token_time(seen) > cluster_time):
                    return token_time(seen) > cluster_time
    except OperationFailure as error:
        if error.code != HISTORY_LOST:
            raise
    return False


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
