"""How far the buffer is behind the source, on the server's clock."""

import json
from collections import deque
from datetime import UTC, datetime
from pathlib import Path

import bson

from engine.buffer.buffer import FORMAT, EventBuffer
from engine.concurrency.locks import Rank, ranked_lock
from engine.source.monitor import Monitor, ServerReading
from engine.system.files import write_atomically

_GRACE = 0.75  # the stream needs one round trip to confirm that it has passed a reading


class Progress:
    """Measures the stream's lag.

    It is current once it has passed what the source last said it had written.

    An empty batch proves nothing: the server also sends those while it skips over a backlog.
    """

    def __init__(self, monitor: Monitor, buffer: EventBuffer) -> None:
        self._monitor = monitor
        self._lock = ranked_lock(Rank.LEAF)
        self._unpassed: deque[ServerReading] = deque(maxlen=3600)
        self._current_at = float(buffer.resume_point.time >> 32) if buffer.resume_point else None
        self.through = 0  # every change up to this cluster time is in the buffer
        self.following = False
        monitor.on_reading.append(self._note)

    @property
    def current_at(self) -> float | None:
        return self._current_at

    def reached(self, server_time: float) -> None:
        """Every change older than this is in the buffer."""
        self._current_at = max(self._current_at or 0, server_time)

    def interrupt(self) -> None:
        """The feed has closed, so lag grows until it is shown to follow on again."""
        self.following = False

    def advance(self, through: int) -> None:
        """Every change up to this cluster time is in the buffer. 0 if no such time is known."""
        with self._lock:
            self.through, self.following = through, bool(through)
            self._pass_readings()

    def lag(self) -> float | None:
        """The age of the oldest change that may be missing from the buffer; None if unknown."""
        monitor = self._monitor
        if monitor.reading is None or self._current_at is None:
            return None
        now = monitor.now()
        with self._lock:
            overdue = bool(self._unpassed) and self._unpassed[0].age > _GRACE
        if overdue or monitor.problem or monitor.doubt or not (self.following and monitor.fresh):
            return max(0.0, now - self._current_at)
        return 0.0

    def _note(self, reading: ServerReading) -> None:
        with self._lock:
            self._unpassed.append(reading)
            self._pass_readings()

    def _pass_readings(self) -> None:
        while self._unpassed and self._unpassed[0].newest <= self.through:
            self.reached(self._unpassed.popleft().server_time)


def write_progress_file(path: Path, buffer: EventBuffer) -> None:
    """A copy for people and scripts to read. The engine resumes from the buffer's resume point."""
    if resume_point := buffer.resume_point:
        copy = {
            "format": FORMAT,
            "time": datetime.fromtimestamp(resume_point.time >> 32, UTC).isoformat(),
            "clusterTime": {"t": resume_point.time >> 32, "i": resume_point.time & 0xFFFFFFFF},
            "resumeToken": bson.decode(resume_point.token).get("_data")
            if resume_point.token
            else None,
            "lastKey": buffer.head.key.decode() or None,
        }
        write_atomically(path, json.dumps(copy, indent=2) + "\n")
