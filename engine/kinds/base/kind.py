"""A kind of index: its template, its four roles, and its request and answer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic

from engine.common.validation import Input
from engine.config.template import Definition
from engine.contract.search import SearchAnswer
from engine.kinds.base.auditor import Auditor
from engine.kinds.base.indexer import Body, Indexer, K, P, V
from engine.kinds.base.query import Query, S
from engine.kinds.base.store import Published, T


@dataclass(frozen=True)
class Kind(Generic[T, K, V, P, S]):
    """The type parameters make mypy check that the roles of one kind fit each other."""

    template: type[T]
    indexer: Callable[[T], Indexer[K, V, P]]
    store: type[S]
    auditor: Callable[[S], Auditor[K, V]]
    # Given a request's body and the definitions that it may mean.
    query: Callable[[Body, Sequence[Definition]], Query[S]]
    request: type[Input]
    answer: type[SearchAnswer]
    # Bytes on disk for each byte of entries, compaction included. For the forecast.
    growth: float = 3.0
    listing: type[SearchAnswer] | None = None  # its answer to a request for a list of keys
    entries_leave_out: str = ""  # what an edit may change although no entry differs

    @property
    def published(self) -> bool:
        return issubclass(self.store, Published)
