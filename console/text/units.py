"""Numbers, sizes and times as the window and the commands show them."""

from datetime import datetime
from time import localtime, strftime

from engine.common import wording

NOTHING = "–"
duration = wording.duration


def count(number: float | None) -> str:
    return NOTHING if number is None else f"{number:,.0f}"


def counted(number: int, noun: str, plural: str = "") -> str:
    return f"{number:,} {noun if number == 1 else plural or noun + 's'}"


def compact(number: float) -> str:
    """A number in few characters, for a chart's axis."""
    for size, suffix in ((1e9, " G"), (1e6, " M"), (1e3, " k")):
        if number >= size:
            return f"{number / size:.3g}{suffix}"
    return f"{number:.3g}"


def size(number: float | None) -> str:
    return NOTHING if number is None else wording.size(number)


def percent(share: float) -> str:
    return "under 1%" if 0 < share < 0.01 else f"{share:.0%}"


def milliseconds(seconds: float | None) -> str:
    if seconds is None:
        return NOTHING
    return (
        duration(seconds) if seconds >= 1 else f"{seconds * 1000:.{1 if seconds < 0.01 else 0}f} ms"
    )


def moment(time: datetime | None) -> str:
    """A moment in local time, with the date only if it is not today's."""
    if time is None:
        return NOTHING
    local = localtime(time.timestamp())  # a filter asks for thousands, and `astimezone` is slow
    today = local[:3] == localtime()[:3]
    return strftime("%H:%M:%S" if today else "%Y-%m-%d %H:%M", local)
