"""The start of the hour, day, week, month or year that a date lies in, as `$dateTrunc` has it."""

import re
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache, lru_cache
from typing import Final, Literal
from zoneinfo import ZoneInfo, available_timezones

from engine.common.errors import suggest
from engine.kinds.base import Unindexable
from engine.values import raw
from engine.values.raw import Value

Unit = Literal["hour", "day", "week", "month", "year"]

_HOUR: Final = 3_600_000
_CYCLE: Final = 146_097 * 24 * _HOUR  # the calendar repeats every 400 years
_EPOCH: Final = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECOND: Final = timedelta(milliseconds=1)


@cache
def _names() -> frozenset[str]:
    return frozenset(available_timezones() - {"localtime", "Factory"})


def zone_of(name: str) -> tzinfo:
    """Raises ValueError, in words that follow the key's name."""
    if name == "UTC":
        return UTC
    if offset := re.fullmatch(r"([+-])([01]\d|2[0-3])(?::?([0-5]\d))?", name):
        span = timedelta(hours=int(offset[2]), minutes=int(offset[3] or 0))
        return timezone(-span if offset[1] == "-" else span)
    if name not in _names():
        near = suggest(name[:80], _names())
        hint = f". {near.rstrip('.')}" if near.startswith("Did you mean") else ""
        raise ValueError(f"must be a time zone such as Europe/Berlin, or +05:30{hint}")
    return ZoneInfo(name)


class Buckets:
    def __init__(self, unit: str, zone: str) -> None:
        self._unit = unit
        self._zone = zone_of(zone)
        # MongoDB counts hours from this moment, even in a zone that has since moved by half of one.
        self._first_hour = _midnight(date(2000, 1, 1), self._zone)

    def start(self, value: Value | None) -> Value:
        """Null if the value is no date."""
        if value is None or value[0] != raw.DATE:
            return raw.NULL_VALUE
        moment = int.from_bytes(value[1:], "little", signed=True)
        if self._unit == "hour":
            start = moment - (moment - self._first_hour) % _HOUR
        else:
            cycles = moment // _CYCLE
            shift = (cycles - max(-3, min(cycles, 3))) * _CYCLE  # into the years that Python has
            day = datetime.fromtimestamp((moment - shift) // 1000, self._zone).date()
            start = _midnight(_first_day(day, self._unit), self._zone) + shift
        if start < -(1 << 63):
            raise Unindexable("Its date's bucket starts before the earliest date.")
        return b"\x09" + start.to_bytes(8, "little", signed=True)


def _first_day(day: date, unit: str) -> date:
    if unit == "day":
        return day
    if unit == "week":
        return day - timedelta(days=day.isoweekday() % 7)  # from Sunday
    return date(day.year, day.month if unit == "month" else 1, 1)


@lru_cache(maxsize=4096)
def _midnight(day: date, zone: tzinfo) -> int:
    """Where the clocks show it twice, MongoDB takes the later; where they skip it, the jump."""
    both = [datetime(day.year, day.month, day.day, tzinfo=zone, fold=fold) for fold in (0, 1)]
    return max([(each - _EPOCH) // _MILLISECOND for each in both])
