"""The role that answers one search."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeVar

from engine.common.errors import Unavailable
from engine.config.template import Definition
from engine.contract.search import Highlight, SearchAnswer
from engine.kinds.base.indexer import Change
from engine.kinds.base.store import Store
from engine.values.raw import Fields

if TYPE_CHECKING:  # so that a worker process starts without pymongo
    from engine.source.client import Client

S = TypeVar("S", bound=Store[Any, Any])


class NotReady(Unavailable):
    """The index cannot answer this search, so it goes to `Query.fall_back`."""

    code = "not_ready"


class Staleness(NamedTuple):
    """What an answer from the index does not include yet."""

    seconds: float | None  # how far the stream is behind; None if unknown
    # Buffered changes that are still to be applied, and whether those are all of them.
    changes: Callable[[], tuple[Sequence[Change], bool]]
    # By output collection, the age of its oldest dirty mark; None if this engine does not publish.
    unpublished_seconds: Callable[[int], float | None]


class Query(ABC, Generic[S]):
    """A checked request, bound to the shard that answers it."""

    definition: Definition
    collection: str | None = None  # None if the answer spans every collection of the shard

    # It reads no key from here on. A close bound spares RocksDB a walk over deleted rows beyond.
    stop: bytes = b"\xff"
    # It reads so few rows that handing it to a thread would take longer than answering it.
    brief: bool = False
    unordered: bool = False  # its refs come in an order that each build makes for itself
    notes: Sequence[str] = ()  # each says how the request may not mean what it says

    # The router reads these from MongoDB for the answer's refs, as far as the token may see them.
    fetch: bool | tuple[str, ...] = False
    highlighted: Sequence[str] = ()
    faceted: Sequence[str] = ()  # fields whose values the answer itself shows

    @abstractmethod
    def run(self, store: S, staleness: Staleness) -> SearchAnswer:
        """Answer from the index as it was at one moment. Raises NotReady if it cannot."""

    def highlights(self, document: Fields, fields: Sequence[str]) -> list[Highlight]:
        """The matches in some of the `highlighted` fields of a document that was found."""
        return []

    def require_same_rules(self, store: S, wire_version: int | None) -> None:
        """Raise NotReady if a server of this version, or an unknown one, may answer otherwise."""

    def fall_back(self, client: "Client", why: NotReady) -> SearchAnswer:
        """Answer from MongoDB itself. By default a kind cannot."""
        raise why
