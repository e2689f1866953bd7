"""How many of a search's documents have each value of a field."""

from tantivy import Query

from engine.contract.search import FacetCount
from engine.kinds.text import columns
from engine.kinds.text.view import View
from engine.values import raw

MAX_SHOWN = 100
MAX_COUNTED = 10_000


def facet(view: View, query: Query, field: str, number: int) -> tuple[list[FacetCount], list[str]]:
    """The most frequent values, ties in MongoDB's order, and a note if those are not all."""
    counts, exact = view.counts(query, columns.column(columns.VALUE, number), MAX_COUNTED)
    shown = [
        FacetCount(value=raw.to_python(columns.value_of(term) or raw.NULL_VALUE), count=count)
        for term, count in sorted(counts.items(), key=lambda each: (-each[1], each[0]))[:MAX_SHOWN]
    ]
    if not exact:
        return shown, [
            f"'{field}' has more than {MAX_COUNTED:,} values here, so its facet may miss some "
            "and count too few. Narrow the search."
        ]
    if len(counts) > MAX_SHOWN:
        return shown, [f"The facet of '{field}' shows {MAX_SHOWN} of its {len(counts):,} values."]
    return shown, []
