"""The role that turns documents into entries. It reads nothing stored, so any process may do it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from engine.common.errors import BadRequest
from engine.kinds.base.batch import Batch
from engine.storage.packing import pack, unpack
from engine.values.raw import Fields, Value

K = TypeVar("K")  # an entry's key
V = TypeVar("V")  # an entry's value
P = TypeVar("P")  # what `Indexer.prepare` hands to `Store.apply`

Body = dict[str, Any]  # a JSON object, with BSON values
# One document going from the entries that the forward index has to new ones: its `collection_key`,
# the sort key of its `_id`, its `_id`, the old entries and the new, both `packed`.
Change = tuple[bytes, bytes, Value, bytes, bytes]


class Unindexable(Exception):
    """This one document cannot be indexed. It becomes a dead letter with this cause."""


def unpacked(entries: bytes) -> dict[Any, Any]:
    """The reverse of `Indexer.packed`."""
    return unpack(entries) if entries else {}


def collection_key(name: str) -> bytes:
    """A collection's name as the start of a row's key. No such key is a prefix of another."""
    return name.encode() + b"\0"


def collection_name(key: bytes) -> str:
    return key[:-1].decode()


class Scope(NamedTuple, Generic[K, V]):
    """The documents that a verify of some partitions covers. By default, all."""

    collections: frozenset[str] | None = None
    filter: Mapping[str, Any] | None = None  # finds them in MongoDB
    includes: Callable[[dict[K, V]], bool] = lambda _: True  # tells them by their entries


class Indexer(ABC, Generic[K, V, P]):
    """Says what a document puts in an index.

    Entries are stored with msgpack, so they consist of strings, bytes, numbers and tuples. What
    `prepare` returns goes from a worker process to the engine, so it must pickle.
    """

    @abstractmethod
    def entries(self, document: Fields) -> dict[K, V]:
        """A pure function of the document. Empty if it is not indexed; may raise Unindexable."""

    def packed(self, document: Fields) -> bytes:
        """The entries as they are stored, or no bytes for none. A kind may have a quicker way."""
        entries = self.entries(document)
        return pack(entries) if entries else b""

    @abstractmethod
    def prepare(self, changes: Iterable[Change], batch: Batch) -> P:
        """Add the rows that the changes alone decide, and sum up the rest for `Store.apply`.

        It must read `changes` to the end, and can do so only once.
        """

    @abstractmethod
    def describe(self, entries: dict[K, V]) -> Iterable[Body]:
        """Entries as an operator reads them, in a trace or a preview."""

    def scope(self, partitions: Sequence[object]) -> Scope[K, V]:
        """The documents of these partitions. By default a partition is a collection."""
        names = frozenset(each for each in partitions if isinstance(each, str))
        if not all(isinstance(each, str) for each in partitions):
            raise BadRequest("A partition of this index is a collection.", "Give its name as text.")
        return Scope(collections=names)
