"""The time at which a job is to start, as operators type and read it."""

import re
from datetime import UTC, datetime, time, timedelta

from console.text import units
from engine.common.errors import BadRequest

_TIME_OF_DAY = re.compile(r"(\d{1,2})(?:[:.](\d\d))?\s*([ap]m)?")


def parse_start(text: str, now: datetime | None = None) -> datetime | None:
    """None for now. A time of day means its next occurrence, by this machine's clock."""
    text, now = text.strip(), now or datetime.now(UTC)
    if text.lower() in ("", "now"):
        return None
    try:
        if found := _TIME_OF_DAY.fullmatch(text.lower()):
            start = datetime.combine(now.astimezone().date(), _time_of_day(*found.groups()))
            return (start + timedelta(days=start.astimezone() <= now)).astimezone()
        return datetime.fromisoformat(text).astimezone()
    except (ValueError, OverflowError):
        raise BadRequest(
            f"'{text[:40]}' is not a time to start at.",
            "Give a time of day such as 02:00, or a date and time such as 2030-01-31 02:00.",
        ) from None


def _time_of_day(hour: str, minute: str | None, half: str | None) -> time:
    if half and not 1 <= int(hour) <= 12:
        raise ValueError(hour)
    return time(int(hour) % 12 + 12 * (half == "pm") if half else int(hour), int(minute or 0))


def start_words(start: datetime) -> str:
    """Such as "tomorrow at 02:00, in 9 h"."""
    try:
        local = start.astimezone()
    except (ValueError, OverflowError):  # the last day of the calendar, seen from the east
        local = start
    days = (local.date() - datetime.now(UTC).astimezone().date()).days
    day = {0: "today", 1: "tomorrow"}.get(days, f"on {local:%Y-%m-%d}")
    left = (start - datetime.now(UTC)).total_seconds()
    return f"{day} at {local:%H:%M}" + (f", in {units.duration(left)}" if left > 0 else "")
