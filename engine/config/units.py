"""Durations and sizes as people write them."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field, PlainSerializer

_SECONDS: dict[str, float] = {
    spelling: seconds
    for seconds, letter, words in (
        (0.001, "ms", ("msec", "millisecond")),
        (1, "s", ("sec", "second")),
        (60, "m", ("min", "minute")),
        (3600, "h", ("hr", "hour")),
        (86400, "d", ("day",)),
        (7 * 86400, "w", ("week",)),
    )
    for spelling in (letter, *words, *(f"{word}s" for word in words))
}
_PERIODS = {"hourly": "1h", "daily": "1d", "weekly": "1w"}
_BYTES = {"": 1, "b": 1} | {
    f"{prefix}{suffix}": base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("b", 1000), ("ib", 1024))
}
_AMOUNT = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([a-z]*)\s*")


def parse_duration(value: object) -> float:
    """Seconds from "100ms", "1h30m", "24 hours" or "every day"."""
    words = str(value).lower().split()
    if words[:1] == ["every"]:
        words = ["1", *words[1:]] if words[1:] and words[1] in _SECONDS else words[1:]
    text = " ".join(words)
    if text == "0":
        return 0.0
    text = _PERIODS.get(text, text)
    parts = _AMOUNT.findall(text)
    if not parts or _AMOUNT.sub("", text) or any(unit not in _SECONDS for _, unit in parts):
        raise ValueError('must be a duration with a unit (ms, s, m, h or d), such as "30s"')
    return float(sum(float(amount) * _SECONDS[unit] for amount, unit in parts))


def parse_schedule(value: object) -> float:
    """Seconds between runs, or 0 for "never", which no other duration takes."""
    if str(value).strip().lower() in ("never", "off"):
        return 0.0
    try:
        return parse_duration(value)
    except ValueError as error:
        raise ValueError(f'{error}, or "never"') from None


def parse_size(value: object) -> int:
    """Bytes from "5GiB", "500 MB" or a plain number."""
    found = _AMOUNT.fullmatch(str(value).lower())
    if not found or found[2] not in _BYTES:
        raise ValueError('must be a size (B, KB, KiB, MB, MiB, GB, GiB, TB, TiB), such as "5GiB"')
    return int(float(found[1]) * _BYTES[found[2]])


def duration_text(seconds: float) -> str:
    """What `parse_duration` reads back."""
    for unit in ("d", "h", "m", "s"):
        if seconds >= _SECONDS[unit] and not seconds % _SECONDS[unit]:
            return f"{seconds // _SECONDS[unit]:.0f}{unit}"
    return f"{seconds * 1000:f}".rstrip("0").rstrip(".") + "ms" if seconds else "0s"


def size_text(size: int) -> str:
    """What `parse_size` reads back."""
    units = ("TiB", "TB", "GiB", "GB", "MiB", "MB", "KiB", "KB")
    unit = next((each for each in units if size and not size % _BYTES[each.lower()]), "B")
    return f"{size // _BYTES[unit.lower()]}{unit}"


Duration = Annotated[
    float, BeforeValidator(parse_duration), Field(le=86400 * 3650), PlainSerializer(duration_text)
]
Schedule = Annotated[
    float, BeforeValidator(parse_schedule), Field(le=86400 * 3650), PlainSerializer(duration_text)
]
Size = Annotated[int, BeforeValidator(parse_size), PlainSerializer(size_text)]
