"""What the chart of a counter draws, made from its groups."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import MAXYEAR, MINYEAR, UTC, datetime
from itertools import pairwise
from typing import NamedTuple

from console.kinds.sheet import Plot, Sheet, as_number, measure_column
from console.text import units
from console.window.query.table import cells_of, short

MOST_GROUPS = 10_000  # that are read for lines
MOST_LINES = 5
_DAY = 86_400
SECONDS = {"hour": 3600, "day": _DAY, "week": 7 * _DAY, "month": 31 * _DAY, "year": 366 * _DAY}


class Bar(NamedTuple):
    label: str
    value: float
    text: str  # the value as the table has it


class Series(NamedTuple):
    label: str
    points: dict[float, float]  # by the start of their bucket, in seconds since 1970


def _finite(value: object) -> float:
    number = as_number(value)
    return number if number is not None and math.isfinite(number) else 0


def bars_of(plot: Plot, sheet: Sheet) -> list[Bar]:
    values = [record[measure_column(plot.measure)] for record in sheet.records]
    keys = [cells_of(sheet, field) for field in plot.fields]
    return [
        Bar(", ".join(cells[at] for cells in keys), _finite(value), short(value))
        for at, value in enumerate(values)
    ]


class Timeline:
    """Gathers pages of groups into a series for each value of the other fields."""

    def __init__(self, plot: Plot) -> None:
        self.plot = plot
        self.cut = False  # there are more groups than were read
        self._points: dict[str, dict[float, float]] = defaultdict(dict)
        self._undated = 0

    def add(self, sheet: Sheet) -> None:
        for record, bar in zip(sheet.records, bars_of(self.plot, sheet), strict=True):
            start = record.get(self.plot.time)
            if isinstance(start, datetime) and MINYEAR < start.year < MAXYEAR:
                at = start.replace(tzinfo=start.tzinfo or UTC).timestamp()
                self._points[bar.label][at] = bar.value
            else:
                self._undated += 1

    def series(self) -> list[Series]:
        """The largest ones."""
        ranked = sorted(self._points.items(), key=lambda pair: -sum(pair[1].values()))
        return [Series(*pair) for pair in ranked[:MOST_LINES]]

    def caption(self) -> str:
        plot = self.plot
        parts = [f"{plot.measure} per {plot.bucket} in {plot.zone}"]
        if len(self._points) > MOST_LINES:
            fields = ", ".join(plot.fields)
            parts.append(f"the largest {MOST_LINES} of {len(self._points):,} by {fields}")
        if self.cut:
            parts.append(f"only the first {MOST_GROUPS:,} groups in key order")
        if self._undated:
            parts.append(f"without {units.counted(self._undated, 'group')} with no date")
        return "; ".join(parts)


def with_zeros(
    points: dict[float, float], bucket: str, span: tuple[float, float] | None = None
) -> Iterator[tuple[float, float]]:
    """The points in order. A bucket without a group had no documents, so the line drops to 0."""
    step = SECONDS[bucket]
    filled = sorted((dict.fromkeys(span or (), 0.0) | points).items())
    yield filled[0]
    for (before, _), (at, value) in pairwise(filled):
        if at - before > 1.5 * step:
            yield from ((each, 0.0) for each in sorted({before + step, at - step}))
        yield at, value


def axis_steps(values: Sequence[float]) -> list[float]:
    """Round values for an axis that holds 0 and all of these."""
    low, high = min(0, *values), max(0, *values)
    rough = (high / 4 - low / 4) or 1
    unit = 10.0 ** math.floor(math.log10(rough))
    step = next(unit * each for each in (1, 2, 5, 10) if unit * each >= rough)
    step = max(step, 1) if all(each == int(each) for each in values) else step
    first = math.floor(low / step)
    return [at * step for at in range(first, max(first + 1, math.ceil(high / step)) + 1)]
