"""Asks the serving and a held generation the same searches, to show what a swap would change."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, nullcontext
from typing import Any

from engine.common.errors import BadRequest, Conflict, DeskError, suggest
from engine.contract.search import SearchAnswer
from engine.contract.searches import (
    MAX_COMPARED,
    ComparedSearch,
    CompareRequest,
    SearchComparison,
    SearchOutcome,
)
from engine.jobs.job import Job
from engine.jobs.scan.builder import Built
from engine.kinds.base import Body, NotReady, Query
from engine.query.alignment import align, wider_limit
from engine.query.documents import Reading
from engine.query.recent import RecentSearches, first_page
from engine.query.router import Router
from engine.shards.generation import Generation
from engine.source.source import Source

_MOST_SEARCHES = 200  # that one held job compares unasked
_PAGE = 100
_LOCKED_FOR = 0.05  # live changes wait for at most this, and the search under way
_REST = 0.05

_Asked = tuple[Query[Any], SearchAnswer] | DeskError


class SearchComparer:
    """What was searched for stays here, in memory. A job's stored result has only the counts."""

    def __init__(self, router: Router, recent: RecentSearches, source: Source) -> None:
        self._router = router
        self._recent = recent
        self._source = source
        self._held: dict[str, Sequence[Built]] = {}
        self._examples: dict[str, list[ComparedSearch]] = {}

    @contextmanager
    def comparing(
        self, job: Job, held: Sequence[Built]
    ) -> Iterator[Callable[[], SearchComparison]]:
        """Gives a function that compares the recent searches that are new to it, and counts all."""
        changed: dict[str, bool] = {}

        def advance() -> SearchComparison:
            for built in held:
                definition = built.shard.definition
                recent = self._recent.of(definition.name)
                own = (key for key in recent if recent[key]["database"] == definition.database)
                keys = [key for key in own if key not in changed][: _MOST_SEARCHES - len(changed)]
                answers = self._ask_both(built, [recent[key] for key in keys])
                for key, sides in zip(keys, answers, strict=True):
                    job.require_wanted()
                    compared = self._compared(recent[key], sides, documents=False)
                    changed[key] = compared.changed
                    self._examples[job.id] = _shown([*self.examples(job.id), compared])
            return SearchComparison(compared=len(changed), changed=sum(changed.values()))

        self._held[job.id] = held
        try:
            yield advance
        finally:
            del self._held[job.id]
            self._examples.pop(job.id, None)

    def examples(self, job_id: str) -> list[ComparedSearch]:
        return self._examples.get(job_id, [])

    def compare(self, job_id: str, request: CompareRequest) -> SearchComparison:
        """Compare searches that an operator gives."""
        if not (held := self._held.get(job_id)):
            raise Conflict("The job is not held.", "Searches are compared while a rebuild is held.")
        by_database = {each.shard.definition.database: each for each in held}
        examples = []
        for given in request.searches:
            database = given.get("database", next(iter(by_database)) if len(held) == 1 else "")
            if not (built := by_database.get(str(database))):
                raise BadRequest(
                    "database must name a database of this job.", suggest("", by_database)
                )
            name = built.shard.definition.name
            if given.get("index", name) != name:
                raise BadRequest(f"This job holds '{name}'.", "Leave `index` out.")
            search = {"database": database} | first_page(given)
            if not ("collection" in search and built.shard.definition.template.kind == "ordered"):
                search["index"] = name  # only an ordered search may leave the choice to the engine
            (sides,) = self._ask_both(built, [search])
            examples.append(self._compared(search, sides, documents=request.documents))
        changed = sum(each.changed for each in examples)
        return SearchComparison(compared=len(examples), changed=changed, examples=examples)

    def _ask_both(self, built: Built, searches: list[Body]) -> Iterator[tuple[_Asked, _Asked]]:
        """Both generations stand at one position meanwhile, so a live write is no difference."""
        waiting, new = searches[::-1], built.generation
        while waiting:
            old = built.shard.usable()
            answers: list[tuple[_Asked, _Asked]] = []
            with old.writer if old else nullcontext(), new.writer:
                if old:
                    new.reach(old.position)
                    old.reach(new.position)
                    old.refresh()
                new.refresh()
                until = time.monotonic() + _LOCKED_FOR
                while waiting and not (answers and time.monotonic() > until):
                    search = _one_page(waiting.pop())
                    answers.append((self._ask(search, old), self._ask(search, new)))
            yield from answers
            time.sleep(_REST if waiting else 0)

    def _ask(self, search: Body, generation: Generation | None) -> _Asked:
        if generation is None:
            return NotReady("No generation serves yet.")
        try:
            query, answer = self._router.search_as_if(search, generation)
            if limit := wider_limit(query, answer, search):
                return self._router.search_as_if(search | {"limit": limit}, generation)
        except DeskError as error:
            return error
        return query, answer

    def _compared(
        self, search: Body, sides: tuple[_Asked, _Asked], *, documents: bool
    ) -> ComparedSearch:
        answered = [side for side in sides if not isinstance(side, DeskError)]
        changed, exact = len(answered) == 1, True
        if answered:
            (query, first), (_, last) = answered[0], answered[-1]
            page = _one_page(search).get("limit", _PAGE)
            shown, differs, exact = align([first, last], search, page, unordered=query.unordered)
            changed |= differs
        before, after = (
            SearchOutcome(error=str(side))
            if isinstance(side, DeskError)
            else self._outcome(side[0], shown[at], documents=documents)
            for at, side in enumerate(sides)
        )
        return ComparedSearch(
            search=search, changed=changed, exact=exact, serving=before, held=after
        )

    def _outcome(
        self, query: Query[Any], answer: SearchAnswer, *, documents: bool
    ) -> SearchOutcome:
        if documents:
            try:
                answer = Reading(query, operator=True, whole=True).complete(answer, self._source)
            except DeskError as error:
                answer = answer.model_copy(update={"notes": [error.message]})
        return SearchOutcome(answer=answer.to_wire())


def _one_page(search: Body) -> Body:
    paged = search["list"] if isinstance(search.get("list"), dict) else search
    if type(limit := paged.get("limit")) is not int or limit <= _PAGE:
        return search
    return search | ({"limit": _PAGE} if paged is search else {"list": paged | {"limit": _PAGE}})


def _shown(examples: list[ComparedSearch]) -> list[ComparedSearch]:
    return sorted(examples, key=lambda each: not each.changed)[:MAX_COMPARED]
