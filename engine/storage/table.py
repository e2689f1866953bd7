"""The table that the buffer and every generation keep their rows in."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from engine.common.errors import Unavailable
from engine.concurrency.locks import Rank, ranked_lock
from engine.system import open_files

Row = tuple[bytes, bytes]
Writes = dict[bytes, bytes | None]  # None deletes the key

PAGE_BYTES = 8 << 20


class TableClosed(Unavailable):
    code = "closed"

    def __init__(self) -> None:
        super().__init__("The store was closed while it was being used.", "Try again.")


class StorageError(Unavailable):
    code = "storage_failed"


class Damaged(StorageError):
    code = "damaged"


def remedy_for(error: BaseException) -> str:
    """For a failure of a store's files that is no damage."""
    if "open files" in str(error).lower():
        return open_files.REMEDY
    return "Check the disk's free space and the folder's permissions."


def successor(prefix: bytes) -> bytes:
    """The least key above every key that starts with `prefix`, which is not all 0xFF."""
    stem = prefix.rstrip(b"\xff")
    return stem[:-1] + bytes([stem[-1] + 1])


class Reader(ABC):
    """Reads rows of bytes in key order."""

    @abstractmethod
    def get_many(self, keys: list[bytes]) -> list[bytes | None]: ...

    @abstractmethod
    def scan(
        self,
        start: bytes,
        stop: bytes,
        limit: int,
        *,
        reverse: bool = False,
        max_bytes: int = PAGE_BYTES,
    ) -> list[Row]:
        """Rows with start <= key < stop. Ends early with the row that passes `max_bytes`."""

    def get(self, key: bytes) -> bytes | None:
        return self.get_many([key])[0]

    def pages(self, start: bytes, stop: bytes, size: int = 1000) -> Iterator[list[Row]]:
        """A range of any length, a page at a time. Writes may land between pages."""
        while rows := self.scan(start, stop, size):
            yield rows
            if len(rows) < size and sum(len(key) + len(row) for key, row in rows) < PAGE_BYTES:
                return
            start = rows[-1][0] + b"\0"

    def walk(self, start: bytes, stop: bytes, size: int = 1000) -> Iterator[Row]:
        for rows in self.pages(start, stop, size):
            yield from rows

    def walk_back(self, start: bytes, stop: bytes, size: int = 1000) -> Iterator[Row]:
        while rows := self.scan(start, stop, size, reverse=True):
            yield from rows
            stop = rows[-1][0]

    def under(self, prefix: bytes, size: int = 1000) -> Iterator[Row]:
        return self.walk(prefix, successor(prefix), size)

    def has_prefix(self, prefix: bytes) -> bool:
        return bool(self.scan(prefix, successor(prefix), 1))

    def all_under(self, prefix: bytes) -> list[Row]:
        """For a range that is known to be small."""
        return self.scan(prefix, successor(prefix), sys.maxsize, max_bytes=sys.maxsize)


class Table(Reader):
    """Rows of bytes in key order.

    Each call is atomic; hold `lock` to see one state across several.
    """

    def __init__(self, rank: Rank = Rank.TABLE) -> None:
        self.lock = ranked_lock(rank)

    @abstractmethod
    def view(self, stop: bytes = b"\xff") -> AbstractContextManager[Reader]:
        """The rows before key `stop` as they are now, for one thread and a short time.

        The moment is that of this call. Enter the result at once: `close` waits for its end.
        """

    @abstractmethod
    def write(
        self, writes: Writes, *, clear: tuple[bytes, bytes] | None = None, sync: bool = False
    ) -> None:
        """Delete the range `clear`, then apply `writes`. With `sync`, it survives a power cut."""

    @abstractmethod
    def sync(self) -> None:
        """Make every write that has succeeded survive a power cut. It needs no room on the disk."""

    @abstractmethod
    def snapshot(self, folder: Path) -> "Table":
        """The table as it is now, in a new folder if it needs one. The caller closes it."""

    def loading(self) -> AbstractContextManager[None]:
        """For a block in which much is added, and little is read."""
        return nullcontext()

    @abstractmethod
    def disk_bytes(self) -> int: ...

    @abstractmethod
    def close(self) -> None: ...
