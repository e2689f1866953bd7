"""The documents and rows that a verify or a held rebuild found to differ, in words."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from console.text.bson_text import bare, entries
from engine.contract.jobs import JobView
from engine.contract.results import (
    ChangedDocument,
    DocumentDifference,
    RebuildResult,
    RowDifference,
    VerifyResult,
)

_PROBLEMS = {
    "missing": "missing from the index",
    "stale": "stale in the index",
    "extra": "extra in the index",
    "published": "published row differs",
}


class Example(NamedTuple):
    """One difference. Its sides are empty for the read-only token, and from earlier releases."""

    difference: str
    where: str
    which: str
    sides: tuple[str, str]  # see `side_titles`
    document: tuple[str, str, object] | None  # its database, collection and `_id`, for a trace

    @property
    def cells(self) -> tuple[str, ...]:
        return self.difference, self.where, self.which, *self.sides


def side_titles(job: JobView | None) -> tuple[str, str]:
    return ("Serving", "Held") if job and job.type == "rebuild" else ("Expected", "Found")


def job_examples(job: JobView) -> list[Example]:
    result = job.result
    if isinstance(result, VerifyResult):
        several = len({each.database for each in result.examples}) > 1
        return [_of_verify(each, several) for each in result.examples]
    if isinstance(result, RebuildResult) and (found := result.comparison):
        several = len({each.database for each in found.examples}) > 1
        return [_of_rebuild(each, several) for each in found.examples]
    return []


def _of_verify(found: DocumentDifference | RowDifference, with_database: bool) -> Example:
    problem, sides = _PROBLEMS[found.problem], (found.expected or "", found.found or "")
    if isinstance(found, RowDifference):  # its collection's name starts with the database
        return Example(problem, found.collection, found.row, sides, None)
    return _of_document(problem, found, sides, with_database)


def _of_rebuild(found: ChangedDocument, with_database: bool) -> Example:
    return _of_document(found.difference, found, _change(found.serving, found.held), with_database)


def _of_document(
    difference: str,
    found: DocumentDifference | ChangedDocument,
    sides: tuple[str, str],
    with_database: bool,
) -> Example:
    where = f"{found.database}.{found.collection}" if with_database else found.collection
    document = (found.database, found.collection, found.id)
    return Example(difference, where, bare(found.id), sides, document)


def _change(
    serving: Sequence[Mapping[str, Any]], held: Sequence[Mapping[str, Any]]
) -> tuple[str, str]:
    """Entries before and after. If one became another, only the fields that differ are shown."""
    if len(serving) == len(held) == 1:
        serving, held = (
            [{name: each for name, each in own.items() if (name, each) not in other.items()} or own]
            for own, other in ((serving[0], held[0]), (held[0], serving[0]))
        )
    return (entries(serving), entries(held)) if serving or held else ("", "")
