"""Durations and sizes as people write them."""

import re
from typing import Annotated

from pydantic import BeforeValidator, Field

_SECONDS = {"ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_BYTES = {"": 1, "b": 1} | {
    f"{prefix}{suffix}": base**power
    for power, prefix in enumerate("kmgt", 1)
    for suffix, base in (("b", 1000), ("ib", 1024))
}
_AMOUNT = re.compile(r"\s*(\d+(?:\.\d+)?)\s*([a-z]*)\s*")


def parse_duration(value: object) -> float:
    """Seconds from "100ms", "4h" or "1h30m"."""
    text = str(value).lower()
    if text.strip() == "0":
        return 0.0
    parts = _AMOUNT.findall(text)
    if not parts or _AMOUNT.sub("", text) or any(unit not in _SECONDS for _, unit in parts):
        raise ValueError('must be a duration with a unit (ms, s, m, h or d), such as "30s"')
    return float(sum(float(amount) * _SECONDS[unit] for amount, unit in parts))


def parse_size(value: object) -> int:
    """Bytes from "5GiB", "500 MB" or a plain number."""
    found = _AMOUNT.fullmatch(str(value).lower())
    if not found or found[2] not in _BYTES:
        raise ValueError('must be a size (B, KB, KiB, MB, MiB, GB, GiB, TB, TiB), such as "5GiB"')
    return int(float(found[1]) * _BYTES[found[2]])


Duration = Annotated[float, BeforeValidator(parse_duration), Field(le=86400 * 3650)]
Size = Annotated[int, BeforeValidator(parse_size)]
