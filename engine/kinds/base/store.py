"""The role that keeps a kind's rows in one generation, and the two things that it may also do."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Generic, NamedTuple, Self, TypeVar

from engine.config.template import Template
from engine.kinds.base.batch import Batch
from engine.kinds.base.indexer import P
from engine.storage.table import Reader, Table
from engine.values.raw import Value

T = TypeVar("T", bound=Template)


class Store(Generic[T, P]):
    """A kind's rows in one generation's table. Their keys start with a lower-case letter.

    Whatever changes the store is called with the generation's `writer` lock held.
    """

    # How many steps of a build `apply_together` should get, if it pays for each group only once.
    steps_at_once = 1

    def __init__(self, template: T, table: Table, folder: Path) -> None:
        self.template = template
        self.table: Reader = table  # a store writes only through a batch

    def through(self, view: Reader) -> Self:
        """This store as a view of its table shows it, for reading while it goes on changing."""
        return copy.copy(self)._reading(view)

    def _reading(self, table: Reader) -> Self:
        self.table = table
        return self

    def apply(self, prepared: P, batch: Batch) -> None:
        """Add the rows that depend on what is stored, from what `Indexer.prepare` returned."""

    def apply_together(self, steps: Sequence[P], batch: Batch) -> None:
        """As `apply`, for up to `steps_at_once` steps of a build. They share no document."""
        (only,) = steps
        self.apply(only, batch)

    def use_template(self, template: T) -> None:
        """Take up an edit of the template that changes nothing stored."""
        self.template = template


class DeferredCommits:
    """For a store that keeps files beside the table, and shows changes only after its own commit.

    This class itself stands for any other store: nothing is ever pending.
    """

    @property
    def pending(self) -> int:
        """How many changes are in the table, and not yet in answers."""
        return 0

    @property
    def pending_seconds(self) -> float:
        """The age of the oldest pending change."""
        return 0.0

    def committed(self, *, loading: bool) -> None:
        """The last batch is in the table. `loading` says that nobody searches the store yet."""

    def maintain(self) -> float:
        """Commit or release whatever is due. Gives the seconds until more may be."""
        return float("inf")

    def refresh(self) -> None:
        """Make every pending change show in answers."""

    def close(self) -> None:
        """Release whatever the store holds beside the table."""


class OutputCollection(NamedTuple):
    """One published collection. With `quiet`, it is written only once its changes pause."""

    suffix: str  # follows DATABASE.TEMPLATE in its name
    lookups: Sequence[Sequence[str]]  # the fields of each MongoDB index
    quiet: float = 0.0
    longest: float = 0.0  # with `quiet`, the longest that a row may stay dirty
    # The array that a patch changes, and the parallel array of its members' amounts, if any.
    arrays: tuple[str, ...] = ()


class Published(ABC):
    """For a store whose rows are published to MongoDB.

    Rows come in groups, such as the chunks of a term. A group's first byte is the number of its
    output collection. `Store.apply` names the rows that it changes in `Batch.touched`, and counts
    `groups` and `rows` in `Batch.counts`.
    """

    @property
    @abstractmethod
    def outputs(self) -> Sequence[OutputCollection]: ...

    @abstractmethod
    def groups(self) -> Iterator[tuple[bytes, Sequence[int]]]:
        """Every group in key order, with the numbers of its rows."""

    @abstractmethod
    def row(self, group: bytes, part: int) -> list[tuple[bytes, Value]] | None:
        """The published fields of a row, or None if there is no such row."""

    @abstractmethod
    def has_row(self, group: bytes, part: int) -> bool: ...

    @abstractmethod
    def title(self, group: bytes) -> str:
        """A group's name for an operator, such as the term."""

    def members(self, entries: int) -> int | None:
        """The members of all rows' arrays, if the number of entries tells."""
        return None
