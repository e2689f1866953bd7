"""What a chart's axes span, where their labels go, and where a line breaks."""

import math
import time
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, timedelta
from itertools import pairwise

from console.text import units
from engine.contract.status import History

_DAY = 86400
_TIME_STEPS = (5, 10, 30, 60, 120, 300, 600, 1200, 1800, *(3600 * n for n in (1, 2, 3, 6, 12)))
_LAG_TICKS = {0: "0", 1: "1 s", 10: "10 s", 120: "2 min", 3600: "1 h", _DAY: "1 day"}
_SHORTEST = 10
_LEAD = 0.25  # of the samples' time: how much is shown of the off time before them


@dataclass(frozen=True)
class Scale:
    """A vertical axis. `ticks` gives the labels for values up to a top."""

    ticks: Callable[[float], dict[float, str]]
    height: Callable[[float], float] = float
    width: int = 44  # in pixels


def _steps(top: float, show: Callable[[float], str], unit: float = 1) -> dict[float, str]:
    half = max(top / unit, 2) / 2
    power = 10 ** math.floor(math.log10(half))
    step = unit * next(power * n for n in (1, 2, 3, 4, 5, 10) if power * n >= half)
    return {step * times: show(step * times) if times else "0" for times in range(3)}


def _lag_ticks(top: float) -> dict[float, str]:
    return {value: text for value, text in _LAG_TICKS.items() if value <= top}


COUNTS = Scale(lambda top: _steps(top, units.compact))
BYTES = Scale(
    lambda top: _steps(top, units.size, 1024 ** int(math.log(max(top / 2, 1), 1024))), width=54
)
# Logarithmic, so that a tenth of a second and the hard limit are both readable.
LAG = Scale(_lag_ticks, lambda value: math.log1p(value * 4))


def time_range(history: History, seconds: int) -> tuple[float, float]:
    """The last `seconds`, or as much of them as has samples."""
    samples = history.samples
    end = history.now or (samples[-1].time if samples else time.time())
    first = samples[0].time if samples else end - seconds
    if any(mark.kind == "off" and mark.start < first for mark in history.marks):
        first -= _LEAD * (end - first) + history.step_seconds
    return min(max(first, end - seconds), end - _SHORTEST), end


def breaks(history: History) -> set[int]:
    """The samples that no line leads to, because nothing is known of the time before them."""
    times = [sample.time for sample in history.samples]
    if history.now is None:
        return set()
    longest = max(10.0, 2.5 * history.step_seconds)
    holes = {at for at, (a, b) in enumerate(pairwise(times), 1) if b - a > longest}
    ends = (mark.end for mark in history.marks if mark.kind == "off" and mark.end)
    return holes | {bisect_left(times, end) for end in ends}


def time_ticks(start: float, end: float, most: int) -> dict[float, str]:
    """At most about `most` round local times. Midnight is named by its day."""
    least = (end - start) / max(most, 1)
    step = next((each for each in _TIME_STEPS if each >= least), _DAY * math.ceil(least / _DAY))
    at = datetime.fromtimestamp(end).replace(microsecond=0)  # noqa: DTZ006
    at -= timedelta(seconds=(at.hour * 3600 + at.minute * 60 + at.second) % step)
    ticks = {}
    while at.timestamp() >= start:  # by the wall clock, so that summer time leaves them round
        midnight = step >= 3600 and not at.hour
        pattern = f"%a {at.day}" if midnight else "%H:%M" if step >= 60 else "%H:%M:%S"
        ticks[at.timestamp()] = at.strftime(pattern)
        at -= timedelta(seconds=step)
    return ticks


def clock(moment: float, now: float) -> str:
    """A moment of the last week, in few characters."""
    then = time.localtime(moment)
    return time.strftime("%H:%M:%S" if then[:3] == time.localtime(now)[:3] else "%a %H:%M", then)
