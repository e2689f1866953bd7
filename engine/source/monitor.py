"""Asks the source, once a second, whether it is there, what time it is and what it last wrote."""

import logging
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import UTC

import pymongo
from pydantic import SecretStr
from pymongo.errors import OperationFailure, PyMongoError

from engine.config.template import Definition
from engine.source.catalog import Listed, list_matching
from engine.source.client import Client, as_number
from engine.source.diagnosis import Refused, Unreachable, explain, standalone
from engine.worker import Worker

log = logging.getLogger(__name__)

_INTERVAL = 1.0
_SURVEY_INTERVAL = 30.0
_PATIENCE = 5.0


@dataclass(frozen=True)
class Reading:
    server_time: float
    last_write: int  # cluster time of the last write, acknowledged by a majority or not
    last_majority_write: int
    replica_set: str
    _steady: float = field(default_factory=time.monotonic)
    _wall: float = field(default_factory=time.time)

    @property
    def age(self) -> float:
        # The monotonic clock stops while a laptop sleeps, and the wall clock can be set back.
        return max(time.monotonic() - self._steady, time.time() - self._wall)


def probe(client: Client) -> Reading:
    with pymongo.timeout(_PATIENCE):
        hello = client.admin.command("hello")
    if hello.get("isreplicaset"):
        raise Refused("The replica set is not initiated.", "Run rs.initiate() on it.")
    if "setName" not in hello and hello.get("msg") != "isdbgrid":
        raise standalone()
    writes = hello.get("lastWrite", {})  # a mongos has only the operation time
    last = writes.get("opTime", {}).get("ts") or hello.get("operationTime")
    if not last:
        raise Unreachable("MongoDB is not ready to be read.", "Wait for it to finish starting.")
    majority = writes.get("majorityOpTime", {}).get("ts") or last
    return Reading(
        hello["localTime"].replace(tzinfo=UTC).timestamp(),
        as_number(last),
        as_number(majority),
        hello.get("setName", ""),
    )


def oplog_start(client: Client) -> float | None:
    """The time of the oldest oplog entry, or None if this user may not read the oplog."""
    try:
        first = client.local["oplog.rs"].find_one({}, {"ts": 1}, sort=[("$natural", 1)])
    except OperationFailure:
        return None
    return float(first["ts"].time) if first else None


class Monitor:
    def __init__(self, client: Client, uri: SecretStr, definitions: Sequence[Definition]) -> None:
        self.client = client
        self.uri = uri
        self.definitions = definitions
        self.reading: Reading | None = None
        self.problem: Unreachable | Refused | None = None
        self.oplog_start: float | None = None
        self.unfollowable: list[Listed] = []
        self.on_reading: list[Callable[[Reading], None]] = []
        self.on_recovery: list[Callable[[], None]] = []
        self.worker = Worker("source monitor", self._step, stuck_after=120)
        self._survey_due = 0.0

    @property
    def fresh(self) -> bool:
        """Whether the source has answered lately."""
        return self.reading is not None and self.reading.age < _INTERVAL + _PATIENCE

    def now(self) -> float:
        """The server's clock; this machine's until the server has answered."""
        reading = self.reading
        return reading.server_time + reading.age if reading else time.time()

    def barrier(self) -> int:
        """A cluster time at or after every write that the source has acknowledged."""
        try:
            return probe(self.client).last_write
        except PyMongoError as error:
            raise self.problem or explain(error, self.uri) from None

    def survey(self) -> None:
        """Refresh what changes seldom: the oplog's reach, and views that a pattern matches."""
        with pymongo.timeout(_PATIENCE):
            self.oplog_start = oplog_start(self.client)
            listed = list_matching(self.client, self.definitions)
        self.unfollowable = [each for each in listed if each.obstacle]
        self._survey_due = time.monotonic() + _SURVEY_INTERVAL

    def _step(self) -> float:
        try:
            reading = probe(self.client)
            if time.monotonic() >= self._survey_due:
                self.survey()
        except PyMongoError as error:
            self._report(explain(error, self.uri))
        except (Refused, Unreachable) as problem:
            self._report(problem)
        else:
            self.reading = reading
            for listener in self.on_reading:
                listener(reading)
            if self.problem:
                self.problem = None
                log.info("MongoDB answers again.")
                for recovered in self.on_recovery:
                    recovered()
        return _INTERVAL

    def _report(self, problem: Unreachable | Refused) -> None:
        if type(problem) is not type(self.problem) and not self.worker.stopping.is_set():
            log.warning("%s", problem)
        self.problem = problem
