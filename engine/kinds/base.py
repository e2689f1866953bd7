"""What a kind provides: entries for a document, a store for them, and a query."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, NamedTuple, TypeVar

from engine.config.template import Definition, Template
from engine.errors import Unavailable
from engine.source.client import Client
from engine.storage.table import Table, Writes
from engine.values.raw import Fields, Value

Entries = dict[bytes, bytes]
Body = dict[str, Any]


class Unindexable(Exception):
    """This one document cannot be indexed. It becomes a dead letter with this cause."""


class NotReady(Unavailable):
    code = "not_ready"


class Change(NamedTuple):
    """One document going from the entries that the shard remembers to new ones."""

    collection: bytes  # from `collection_key`
    id_key: bytes
    id: Value
    old: Entries
    new: Entries


def collection_key(name: str) -> bytes:
    return name.encode() + b"\0"


class Store(ABC):
    """A kind's rows in one generation's table. Their keys start with a lower-case letter."""

    def __init__(self, template: Any, table: Table, folder: Path) -> None:
        self.table = table

    @abstractmethod
    def entries(self, document: Fields) -> Entries:
        """A pure function of the document. Empty if the document is not indexed."""

    @abstractmethod
    def apply(self, changes: Sequence[Change], writes: Writes) -> None:
        """Add the rows for these changes to `writes`, which commit with the shard's position."""

    def close(self) -> None:  # noqa: B027
        """Release whatever the store holds beside the table."""


StoreT = TypeVar("StoreT", bound=Store)


class Query(ABC, Generic[StoreT]):
    """A checked request, bound to the shard that answers it."""

    definition: Definition
    collection: str | None = None  # None if the answer spans every collection of the shard

    @abstractmethod
    def run(self, store: StoreT) -> Body:
        """Answer from the index. Raises NotReady if only the source can answer this one."""

    def fall_back(self, client: Client, why: NotReady) -> Body:
        """Answer without the index."""
        raise why


@dataclass(frozen=True)
class Kind:
    template: type[Template]
    store: Callable[[Any, Table, Path], Store]
    # Given a request's body and the definitions that it may mean.
    query: Callable[[Body, Sequence[Definition]], Query[Any]]
