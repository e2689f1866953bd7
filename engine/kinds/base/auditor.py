"""The role that lets a verify compare a store's rows with the forward index, and repair them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, Generic

from engine.kinds.base.batch import Batch
from engine.kinds.base.indexer import Body, Change, Indexer, K, V
from engine.storage.table import Table
from engine.values.raw import Value

# A fact is one thing that a store should hold, and how much of it. Its name starts with a
# collection key and an `_id`; or, for what many documents add to, with b"" and a published group.
FactName = tuple[Any, ...]
Fact = tuple[FactName, int]
# Gives the entries that the forward index has for a collection key and an `_id`.
EntriesOf = Callable[[bytes, Value], dict[K, V]]


class Auditor(ABC, Generic[K, V]):
    """A store is right if the facts that it holds add up to those that its documents call for."""

    @abstractmethod
    def expected(self, collection: bytes, id_: Value, entries: dict[K, V]) -> Iterable[Fact]:
        """What one document should have put in the store."""

    @abstractmethod
    def stored(self, snapshot: Table) -> Callable[[], Iterator[Fact]]:
        """A way to read, again and again, what the store holds at this moment.

        It is called with the generation's `writer` lock held, just as `snapshot` was taken.
        """

    def is_sound(
        self, snapshot: Table, documents: Iterable[Change], check: Callable[[], None]
    ) -> bool:
        """True if the kind can tell quickly that all adds up. Otherwise the facts are compared.

        `documents` are those of the forward index, each as if new. While it reads the snapshot
        it calls `check` now and then, which raises if the job is cancelled. A checksum must
        hash bytes: the hashes of tuples often keep their sum when two of them exchange members.
        """
        return False

    def describe(self, indexer: Indexer[K, V, Any], entries: dict[K, V]) -> Iterable[Body]:
        """Entries as the indexer describes them, but uncut, so that any difference shows."""
        return indexer.describe(entries)

    @abstractmethod
    def repair(
        self, lacking: Mapping[FactName, int], entries_of: EntriesOf[K, V], batch: Batch
    ) -> None:
        """Make up for facts that the store lacked, or had too much of if the amount is negative."""

    @abstractmethod
    def holds(self, collection: bytes, id_: Value, entries: dict[K, V]) -> bool:
        """A quick look at whether one document's rows are in the store, for a trace or a sample."""
