"""Asks the source, once a second, whether it is there, what time it is and what it last wrote."""

import logging
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC
from typing import Any, NamedTuple

import pymongo
from pydantic import SecretStr
from pymongo.errors import OperationFailure, PyMongoError

from engine.common import wording
from engine.common.errors import Reason
from engine.concurrency.worker import Worker
from engine.source.catalog import Listed, list_all
from engine.source.client import Client, RawClient, as_number, doubt_of, state_of
from engine.source.commands import read_command
from engine.source.contact import Doubt
from engine.source.diagnosis import Refused, Unreachable, explain, not_ready, standalone
from engine.source.members import STALLED_AFTER
from engine.source.ssh.uris import tunnel_of

log = logging.getLogger(__name__)

_INTERVAL = 1.0
_SURVEY_INTERVAL = 30.0
_SURVEY_SHARE = 0.2  # seconds of each step
_PATIENCE = 5.0
_GOSSIP = 2.5  # members tell each other the cluster time with each heartbeat, every 2 s


@dataclass(frozen=True)
class ServerReading:
    server_time: float
    last_write: int  # cluster time of the last write, acknowledged by a majority or not
    last_majority_write: int
    replica_set: str
    members: frozenset[str] = frozenset()  # all but the hidden ones
    secondary: bool = False  # only with directConnection
    heard_of: int = 0  # on a secondary, the cluster time that the other members have told it
    wire_version: int = 0  # tells the server's release
    _steady: float = field(default_factory=time.monotonic)
    _wall: float = field(default_factory=time.time)

    @property
    def newest(self) -> int:
        """The last write that is known to exist, which a secondary may not have yet."""
        return max(self.last_write, self.heard_of)

    @property
    def age(self) -> float:
        # The monotonic clock stops while a laptop sleeps, and the wall clock can be set back.
        return max(time.monotonic() - self._steady, time.time() - self._wall)


def probe(client: Client) -> ServerReading:
    with pymongo.timeout(_PATIENCE):
        hello = read_command(client.admin, "hello")
    if hello.get("isreplicaset"):
        raise Refused("The replica set is not initiated.", "Run rs.initiate() on it.")
    if "setName" not in hello and hello.get("msg") != "isdbgrid":
        raise standalone()
    writes = hello.get("lastWrite", {})  # a mongos has only the operation time
    last = writes.get("opTime", {}).get("ts") or hello.get("operationTime")
    majority = writes.get("majorityOpTime", {}).get("ts") or last
    secondary = hello.get("secondary", False)
    if not (last and majority and majority.time and (hello.get("isWritablePrimary") or secondary)):
        raise not_ready()
    if secondary and "primary" not in hello:
        raise Unreachable(
            "The member that directConnection names sees no primary, so it may be missing changes.",
            "Wait for the election, or connect to the whole replica set.",
        )
    heard_of = hello.get("$clusterTime", {}).get("clusterTime") if secondary else None
    return ServerReading(
        hello["localTime"].replace(tzinfo=UTC).timestamp(),
        as_number(last),
        as_number(majority),
        hello.get("setName", ""),
        frozenset([*hello.get("hosts", ()), *hello.get("passives", ())]),
        secondary,
        as_number(heard_of or last),
        hello["maxWireVersion"],
    )


def oplog_start(client: Client) -> float | None:
    """The time of the oldest oplog entry, or None if this user may not read the oplog."""
    try:
        first = client.local["oplog.rs"].find_one({}, {"ts": 1}, sort=[("$natural", 1)])
    except OperationFailure:
        return None
    return float(first["ts"].time) if first else None


class Oplog(NamedTuple):
    capacity: int
    used: int
    written: int | None  # bytes, by this member's count since its start
    member: str


def oplog_size(client: Client) -> Oplog | None:
    """The oplog's size and use, or None if this user may not know."""
    kept = {
        "host": 1,
        "capacity": "$storageStats.maxSize",
        "used": "$storageStats.size",
        "written": "$storageStats.wiredTiger.cursor.insert key and value bytes",
    }
    stages: list[dict[str, Any]] = [{"$collStats": {"storageStats": {}}}, {"$project": kept}]
    try:
        found = next(client.local["oplog.rs"].aggregate(stages))
        return Oplog(int(found["capacity"]), found["used"], found.get("written"), found["host"])
    except (OperationFailure, StopIteration, KeyError):
        return None


def secondary_lag(client: Client, reading: ServerReading) -> float | None:
    """How far the slowest secondary is behind, or None if this user may not know.

    Hidden members are left out, since they may be delayed on purpose.
    """
    try:
        with pymongo.timeout(_PATIENCE):
            members = read_command(client.admin, "replSetGetStatus")["members"]
    except OperationFailure:
        return None
    times = [
        each["optime"]["ts"].time
        for each in members
        if each["stateStr"] == "SECONDARY" and each["name"] in reading.members
    ]
    return max(0.0, (reading.last_write >> 32) - min(times)) if times else 0.0


def slowed_for_replication(lag: float) -> Reason:
    text = f"Slowed for MongoDB, whose replication lag is {wording.duration(lag)}."
    return Reason("replication_lag", text)


class ReplicationLag:
    """How far a deployment's secondaries are behind, by what this user may ask."""

    def __init__(self, client: Client) -> None:
        self._client = client
        self._may_ask_members = True
        # After an idle spell one write looks like a long lag, until the next heartbeat tells.
        self._recent: deque[float] = deque(maxlen=4)

    @property
    def seconds(self) -> float:
        return min(tuple(self._recent), default=0.0)

    def measure(self, reading: ServerReading) -> None:
        lag: float | None = None
        if len(reading.members) > 1 and self._may_ask_members:
            lag = secondary_lag(self._client, reading)
            self._may_ask_members = lag is not None
        behind = (reading.last_write >> 32) - (reading.last_majority_write >> 32)
        self._recent.append(max(lag or 0.0, behind))


class Monitor:
    def __init__(self, client: Client, uri: SecretStr, databases: Sequence[str]) -> None:
        self.client = client
        self.uri = uri
        self.tunnel = tunnel_of(uri)
        self._watched: list[Client | RawClient] = [client]
        self._databases = databases
        self.reading: ServerReading | None = None
        self.problem: Unreachable | Refused | None = None
        self.oplog_start: float | None = None
        self.oplog_fill: float | None = None
        self.unfollowable: dict[str, list[Listed]] = {}  # by database
        self.on_reading: list[Callable[[ServerReading], None]] = []
        self.on_recovery: list[Callable[[], None]] = []
        self.worker = Worker("source monitor", self._step, stuck_after=120)
        self._survey_due = 0.0
        self._unsurveyed: list[str] = []
        self._members = state_of(client).members
        self._uncommitted = False
        self._owing: ServerReading | None = (
            None  # the first since which a write waits to be committed
        )
        self.replication = ReplicationLag(client)

    @property
    def headroom(self) -> float | None:
        """How long the stream could stop before the oplog loses its place, at this write rate."""
        if self.oplog_start is None:
            return None
        window = max(1.0, self.now() - self.oplog_start)
        return window / min(1.0, max(self.oplog_fill or 1.0, 1e-6))

    @property
    def fresh(self) -> bool:
        """Whether the source has answered lately."""
        return self.reading is not None and self.reading.age < _INTERVAL + _PATIENCE

    @property
    def doubt(self) -> Doubt | None:
        """Set as soon as a connection closes. `problem` follows only if a request then fails."""
        return next(filter(None, map(doubt_of, self._watched)), None)

    def watch(self, client: RawClient) -> None:
        """Let this client's connections count towards `doubt` too."""
        self._watched = [*self._watched, client]

    def now(self) -> float:
        """The server's clock; this machine's until the server has answered."""
        reading = self.reading
        return reading.server_time + reading.age if reading else time.time()

    @property
    def holdup(self) -> str | None:
        """Why a source that answers has no new changes to give, if that is so."""
        if self._uncommitted and not self._members.sole_member_stalled:
            return (
                "MongoDB's latest writes have not reached a majority of its members, so they "
                "cannot be read yet. Bring the secondaries up to date."
            )
        return self._members.holdup

    def barrier(self) -> int:
        """A cluster time at or after every write that the source has acknowledged."""
        reading = self._probe()
        if reading.secondary:  # it cannot know of the primary's last write before it is told
            self.worker.stopping.wait(_GOSSIP)
            reading = self._probe()
        return reading.newest

    def last_write(self) -> int:
        """A cluster time at or after every change that the stream has delivered or could."""
        return self._probe().last_write

    def _probe(self) -> ServerReading:
        try:
            return probe(self.client)
        except PyMongoError as error:
            raise self.problem or explain(error, self.uri) from None

    def survey_only(self, databases: Sequence[str]) -> None:
        """From now on, look for views and time-series collections in these databases."""
        self._databases = databases

    def survey(self) -> None:
        """Refresh what changes seldom: the oplog's reach, and views that a pattern matches."""
        self._survey_oplog()
        for database in self._databases:
            self._survey_database(database)

    def _survey_oplog(self) -> None:
        with pymongo.timeout(_PATIENCE):
            self.oplog_start = oplog_start(self.client)
            oplog = None if self.oplog_start is None else oplog_size(self.client)
        self.oplog_fill = oplog.used / oplog.capacity if oplog else None

    def _survey_database(self, database: str) -> None:
        with pymongo.timeout(_PATIENCE):
            listed = list_all(self.client, [database])
        self.unfollowable[database] = [each for each in listed if each.obstacle]

    def _survey_some(self) -> None:
        """A share of a survey, so that many databases do not hold up the next reading."""
        if not self._unsurveyed and time.monotonic() >= self._survey_due:
            self._survey_oplog()
            self._unsurveyed = list(self._databases)
            self._survey_due = time.monotonic() + _SURVEY_INTERVAL
        deadline = time.monotonic() + _SURVEY_SHARE
        while self._unsurveyed and time.monotonic() < deadline:
            self._survey_database(self._unsurveyed.pop())

    def _step(self) -> float:
        try:
            reading = probe(self.client)
            self._survey_some()
            self.replication.measure(reading)
        except PyMongoError as error:
            self._report(explain(error, self.uri))
        except (Refused, Unreachable) as problem:
            self._report(problem)
        else:
            self.reading = reading
            self._watch_for_stalls(reading)
            for listener in self.on_reading:
                listener(reading)
            if self.problem:
                self.problem = None
                log.info("MongoDB answers again.")
                for recovered in self.on_recovery:
                    recovered()
        return _INTERVAL

    def _watch_for_stalls(self, reading: ServerReading) -> None:
        committed = reading.last_majority_write
        if committed >= reading.newest:
            self._owing = None
        elif self._owing is None or self._owing.last_majority_write != committed:
            self._owing = reading
        self._uncommitted = self._owing is not None and self._owing.age >= STALLED_AFTER
        self._members.note_sole_member(stalled=self._uncommitted and reading.secondary)
        self._members.chosen(self.client.topology_description)  # even while nothing is read

    def _report(self, problem: Unreachable | Refused) -> None:
        logged = type(problem) is type(self.problem) or (self.tunnel and self.tunnel.problem)
        if not (logged or self.worker.stopping.is_set()):
            log.warning("%s", problem)
        self.problem = problem
