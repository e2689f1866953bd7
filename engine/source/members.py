"""Which member of a replica set is read, and when it is left for another.

The driver spreads reads over every member that the read preference allows, whether it still
replicates or not. Here one of them is chosen and kept for as long as it keeps up.
"""

import logging
import time
from collections.abc import Mapping
from typing import Any, NamedTuple

from pymongo import monitoring
from pymongo.read_preferences import Nearest, _ServerMode
from pymongo.server_selectors import Selection
from pymongo.topology_description import TopologyDescription

from engine.concurrency.locks import Rank, ranked_lock

log = logging.getLogger(__name__)

Address = tuple[str, int | None]

STALLED_AFTER = 4.0  # seconds without progress, while there is some to be made
_FAR_BEHIND = 30  # seconds of the oplog; a member that lags by more is left
_CAUGHT_UP = 2  # and is not read again before it is this close
_FORGOTTEN_AFTER = 30.0


class _Report(NamedTuple):
    committed: int  # the cluster time up to which its majority reads see
    at: float
    waiting_since: float | None  # since when it has been behind another without moving
    stalled: bool
    avoided: bool


class Members(monitoring.ServerHeartbeatListener):
    """Which members keep up.

    It learns from the driver's heartbeats, so it needs no privilege and sends nothing itself.
    """

    def __init__(self, preference: _ServerMode) -> None:
        self.preference = preference
        self.sole_member_stalled = False  # with directConnection, no heartbeat shows that
        self._lock = ranked_lock(Rank.LEAF)
        self._reports: dict[Address, _Report] = {}
        self._current: Address | None = None

    def note_sole_member(self, *, stalled: bool) -> None:
        self.sole_member_stalled = stalled

    def has_choice(self, topology: TopologyDescription) -> bool:
        """Whether there is a choice: not for the primary, a direct connection or a mongos."""
        kind = topology.topology_type_name
        return bool(self.preference.mode) and kind.startswith(("ReplicaSet", "Unknown"))

    def choose(self, selection: Selection) -> Address | None:
        """Of the members that the read preference allows, one that keeps up, if there is one."""
        with self._lock:
            avoided = {address for address, each in self._reports.items() if each.avoided}
            stalled = {address for address, each in self._reports.items() if each.stalled}
            for unwanted in (avoided, stalled, set()):
                rest = [s for s in selection.server_descriptions if s.address not in unwanted]
                if allowed := self.preference(selection.with_server_descriptions(rest)):
                    break
            else:
                return None
            times = {s.address: s.round_trip_time or 0.0 for s in allowed.server_descriptions}
            if self._current not in times:
                left, self._current = self._current, min(times, key=times.__getitem__)
                if left in avoided:
                    old, new = name_of(left), name_of(self._current)
                    log.warning("Member %s has fallen behind, so %s is read instead.", old, new)
            return self._current

    def chosen(self, topology: TopologyDescription) -> Address | None:
        """The member that a read would go to now, if there is a choice."""
        if not self.has_choice(topology):
            return None
        return self.choose(Selection.from_topology_description(topology))

    def has_reached(self, address: Address | None, cluster_time: int) -> bool:
        report = self._reports.get(address) if address else None
        return report is not None and report.committed >= cluster_time

    @property
    def holdup(self) -> str | None:
        """Set while the member being read has stalled and none can take its place."""
        if self.sole_member_stalled:
            return (
                "The member that directConnection names has stopped replicating. "
                "Fix it, or connect to the whole replica set."
            )
        address = self._current
        if address and (report := self._reports.get(address)) and report.stalled:
            return (
                f"Member {name_of(address)} has stopped replicating, and the read preference "
                "allows no healthy one. Fix it, or widen readPreference or readPreferenceTags."
            )
        return None

    def note(self, address: Address, hello: Mapping[str, Any]) -> None:
        optime = hello.get("lastWrite", {}).get("majorityOpTime", {}).get("ts")
        now = time.monotonic()
        with self._lock:
            old = self._reports.get(address)
            others = {
                key: each
                for key, each in self._reports.items()
                if key != address and now - each.at < _FORGOTTEN_AFTER
            }
            if optime:
                best = max((each.committed for each in others.values()), default=0)
                others[address] = _judge(optime.time << 32 | optime.inc, best, old, now)
            self._reports = others

    def started(self, event: monitoring.ServerHeartbeatStartedEvent) -> None:
        pass

    def succeeded(self, event: monitoring.ServerHeartbeatSucceededEvent) -> None:
        self.note(event.connection_id, event.reply.document)

    def failed(self, event: monitoring.ServerHeartbeatFailedEvent) -> None:
        self.note(event.connection_id, {})


class Chosen(Nearest):
    """A read preference for the chosen member. With `pinned`, it keeps to its first."""

    def __init__(self, members: Members, *, pinned: bool = False) -> None:
        super().__init__()
        self.address: Address | None = None
        self._members = members
        self._pinned = pinned

    @property
    def document(self) -> dict[str, Any]:
        """What the server is told. A mongos chooses among a shard's members by it."""
        return self._members.preference.document

    def __call__(self, selection: Selection) -> Selection:
        if not (self._pinned and self.address):
            self.address = self._members.choose(selection)
        found = [s for s in selection.server_descriptions if s.address == self.address]
        return selection.with_server_descriptions([each for each in found if each.is_readable])

    def __repr__(self) -> str:
        return repr(self._members.preference)


def _judge(committed: int, best: int, old: _Report | None, now: float) -> _Report:
    since = None
    if committed < best:
        since = (old.waiting_since if old and old.committed == committed else None) or now
    stalled = since is not None and now - since >= STALLED_AFTER
    allowed = _CAUGHT_UP if old and old.avoided else _FAR_BEHIND
    return _Report(committed, now, since, stalled, stalled or (best - committed) >> 32 > allowed)


def name_of(address: Address | None) -> str:
    return f"{address[0]}:{address[1]}" if address else "unknown"
