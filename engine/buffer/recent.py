"""The newest events, kept decoded, so that five index writers do not each read them back."""

import time
from collections import deque

from engine.buffer.events import Event

_MOST_EVENTS = 40_000
_MOST_BYTES = 16 << 20
_KEPT_SECONDS = 10.0


class RecentEvents:
    """Consecutive events, in the lists in which they came. The buffer's table lock guards it."""

    def __init__(self) -> None:
        self._batches: deque[tuple[float, list[Event]]] = deque()

    def add(self, events: list[Event]) -> None:
        """These follow the last ones. Nobody may change them from now on."""
        now, batches = time.monotonic(), self._batches
        if events:
            batches.append((now, events))
        while batches:
            (added, oldest), newest = batches[0], batches[-1][1][-1]
            if (
                now - added < _KEPT_SECONDS
                and newest.number - oldest[0].number < _MOST_EVENTS
                and newest.offset - oldest[0].offset + len(oldest[0].body) < _MOST_BYTES
            ):
                return
            batches.popleft()

    def after(self, number: int, count: int) -> list[Event]:
        """Up to `count` events that follow this one. None at all if the next is not kept."""
        if not self._batches or self._batches[0][1][0].number > number + 1:
            return []
        parts = []
        for _, events in reversed(self._batches):
            start = number + 1 - events[0].number
            parts.append(events[max(0, start) : max(0, start + count)])
            if start >= 0:
                break
        return [event for part in reversed(parts) for event in part]
