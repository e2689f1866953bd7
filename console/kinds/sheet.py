"""A search's answer as values in columns, from which the window and a CSV file are made."""

from collections.abc import Mapping, Sequence
from datetime import tzinfo
from typing import Any, NamedTuple

from bson import Decimal128

from engine.contract.search import FacetCount, Highlight

GONE = "(gone from MongoDB)"


class Sheet(NamedTuple):
    columns: Mapping[str, str]  # each one's key and title; a key with `$` is not a field
    records: Sequence[Mapping[str, Any]]  # a row's values by key, without those that it lacks
    items: Sequence[Any]  # each row as the answer has it, such as a document
    texts: Mapping[str, Sequence[str]] = {}  # by key, cells that are not written as mongosh would
    highlights: Sequence[Sequence[Highlight]] = ()  # of each row
    facets: Mapping[str, Sequence[FacetCount]] = {}
    gone: frozenset[int] = frozenset()  # rows whose documents MongoDB no longer has
    absent: str = ""  # stands for a value that a row lacks
    prose: Sequence[str] = ()  # keys of the columns that are searched for words

    @classmethod
    def of_text(cls, headers: Sequence[str], rows: Sequence[Sequence[str]]) -> "Sheet":
        """For a kind that gives its answer only as text."""
        columns = {f"${at}": header.lstrip(">") for at, header in enumerate(headers)}
        return cls(
            columns,
            [dict(zip(columns, row, strict=True)) for row in rows],
            [dict(zip(columns.values(), row, strict=True)) for row in rows],
            {key: [row[at] for row in rows] for at, key in enumerate(columns)},
        )


class Plot(NamedTuple):
    """How a sheet of groups is drawn: as bars, or with a `time` field, as lines."""

    measure: str
    fields: Sequence[str]  # that tell the bars, or the lines, apart
    time: str = ""
    bucket: str = ""
    zone: tzinfo | None = None


def measure_column(name: str) -> str:
    """A measure may be named as a field of its key is."""
    return f"${name}"


def as_number(value: object) -> float | None:
    if isinstance(value, Decimal128):
        return float("nan") if (exact := value.to_decimal()).is_nan() else float(exact)
    return value if isinstance(value, int | float) and not isinstance(value, bool) else None
