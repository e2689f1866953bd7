"""What a verify has found so far."""

from collections import Counter
from collections.abc import Callable
from typing import Literal

from engine.contract.results import DocumentDifference, RowDifference, VerifyResult
from engine.jobs.types.verify.contrast import Sides
from engine.kinds.base import collection_name
from engine.values import raw
from engine.values.raw import Value

_EXAMPLES = 100  # of each problem

Problem = Literal["missing", "stale", "extra", "published"]
Explain = Callable[[], Sides]  # called only for a difference that is listed


class Findings:
    def __init__(self) -> None:
        self.counts = Counter(checked=0, missing=0, stale=0, extra=0, published=0, repaired=0)
        self.notes: list[str] = []
        self._database = ""
        self._examples: list[DocumentDifference | RowDifference] = []

    @property
    def left(self) -> int:
        """The differences that have been found and not repaired."""
        return self.result().unrepaired

    def enter(self, database: str) -> None:
        """What is found from now on is in this database."""
        self._database = database

    def document(self, problem: Problem, collection: bytes, id_: Value, explain: Explain) -> None:
        if self._count(problem):
            name, shown = collection_name(collection), raw.to_python(id_)
            self._examples.append(
                DocumentDifference(
                    problem=problem,
                    database=self._database,
                    collection=name,
                    id=shown,
                    **_sides(explain),
                )
            )

    def row(self, problem: Problem, collection: str, title: str, explain: Explain) -> None:
        if self._count(problem):
            self._examples.append(
                RowDifference(
                    problem=problem,
                    database=self._database,
                    collection=collection,
                    row=title[:200],
                    **_sides(explain),
                )
            )

    def room(self, problem: Problem) -> int:
        """How many more of these will be listed."""
        return max(0, _EXAMPLES - self.counts[problem])

    def result(self) -> VerifyResult:
        return VerifyResult(**self.counts, examples=self._examples, notes=self.notes)

    def _count(self, problem: Problem) -> bool:
        """Gives whether this one is still listed as an example."""
        self.counts[problem] += 1
        return self.counts[problem] <= _EXAMPLES


def _sides(explain: Explain) -> dict[str, str]:
    try:
        return explain()._asdict()
    except Exception:  # a damaged row can hold anything, and must still be reported and repaired
        return Sides("a readable row", "one that cannot be read")._asdict()
