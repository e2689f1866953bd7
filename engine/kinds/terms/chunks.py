"""One term's postings, in chunks that never shift.

A chunk is stored as runs: each batch appends the postings that it changed, with frequency 0 for one
that left. So a change costs the same in a full chunk as in an empty one. Runs are merged once they
would cost more to read than the chunk itself.
"""

from typing import Final

from engine.kinds.base import Batch, worth_patching
from engine.kinds.terms.postings import PostingList, skip
from engine.storage.packing import pack, unpack
from engine.storage.raw_msgpack import body_of, count_of, map_of
from engine.storage.table import Reader
from engine.values.raw import Value

CHUNK_SIZE: Final = 5000
DICTIONARY: Final = b"t"
RUN: Final = b"p"
_RUN_COST: Final = 32  # reading a run takes about as long as reading this many postings
_FREE_WASTE: Final = 64 * _RUN_COST

Postings = dict[Value, int]


def read_chunk(table: Reader, group: bytes, chunk: int, size: int = -1) -> PostingList:
    """A chunk's postings. If its runs have just `size` of them, none supersedes another."""
    postings = PostingList(b"".join([body_of(run) for _, run in _runs(table, group, chunk)]))
    if len(postings.starts) != size:
        postings.merge()
    return postings


def chunk_body(table: Reader, group: bytes, chunk: int, size: int) -> bytes:
    """A chunk's postings as one body, which is parsed only if some of them are superseded."""
    runs = [run for _, run in _runs(table, group, chunk)]
    body = b"".join([body_of(run) for run in runs])
    if sum([count_of(run) for run in runs]) == size:
        return body
    postings = PostingList(body)
    postings.merge()
    return postings.packed()


def stored_chunks(table: Reader, group: bytes) -> set[int]:
    """The chunks that have runs, whatever the dictionary says."""
    return {int.from_bytes(key[-10:-6]) for key, _ in table.under(RUN + group + b"\0")}


def _chunk_key(group: bytes, chunk: int) -> bytes:
    return b"".join([RUN, group, b"\0", chunk.to_bytes(4, "big")])


def _runs(table: Reader, group: bytes, chunk: int) -> list[tuple[bytes, bytes]]:
    return table.all_under(_chunk_key(group, chunk))


def sizes_in(row: bytes | None) -> tuple[int, ...]:
    """The number of postings in each chunk, from a term's dictionary row."""
    return unpack(row)[1] if row else ()


class Term:
    """A dictionary row, while a batch changes it."""

    def __init__(self, group: bytes, row: bytes | None, chunk_size: int = CHUNK_SIZE) -> None:
        serial, sizes, waste = unpack(row) if row else (0, (), ())
        self._group = group
        self._chunk_size = chunk_size
        self._serial: int = serial + 1
        self._sizes: list[int] = list(sizes)
        self._waste: list[int] = list(waste)
        self._before = self._rows()
        self._runs: dict[int, tuple[bytes, int]] = {}  # by chunk, the new run's body and count

    def edit(self, chunk: int, run: Postings) -> None:
        """Change or remove postings that the chunk holds."""
        self._reach(chunk)
        self._sizes[chunk] = max(0, self._sizes[chunk] - list(run.values()).count(0))
        self._waste[chunk] += len(run)
        self._runs[chunk] = (body_of(pack(run)), len(run))

    def recount(self, chunk: int, held: Postings, leaving: set[Value]) -> None:
        """Believe what the chunk really holds, and remove some postings from it."""
        self._reach(chunk)
        run = dict.fromkeys(leaving & held.keys(), 0)
        if run or self._sizes[chunk] != len(held):
            self._sizes[chunk] = len(held)
            self.edit(chunk, run)
            self._waste[chunk] += self._chunk_size + _FREE_WASTE  # so that its runs are merged

    def add(self, body: bytes, count: int) -> list[tuple[int, int]]:
        """Put new postings in the first chunks that have room. Gives each chunk with its share."""
        placed = []
        chunk = start = 0
        while count:
            self._reach(chunk)
            if (share := min(count, self._chunk_size - self._sizes[chunk])) > 0:
                stop = len(body) if share == count else int(skip(body, start, share))
                edits, edited = self._runs.get(chunk, (b"", 0))
                self._runs[chunk] = (edits + body[start:stop], edited + share)
                self._sizes[chunk] += share
                placed.append((chunk, share))
                start, count = stop, count - share
            chunk += 1
        return placed

    def save(self, table: Reader, batch: Batch) -> None:
        group, sizes, waste, writes = self._group, self._sizes, self._waste, batch.writes
        for chunk, (body, count) in self._runs.items():
            run = map_of(body, count)
            if count and batch.marked and worth_patching(sizes[chunk], count, len(body) // count):
                batch.patch((group, chunk), sizes[chunk], unpack(run))
            waste[chunk] += _RUN_COST
            if not sizes[chunk] or waste[chunk] > sizes[chunk] + _FREE_WASTE:
                stored = _runs(table, group, chunk)
                for key, _ in stored:
                    writes[key] = None
                postings = PostingList(b"".join([body_of(each) for _, each in stored]) + body)
                postings.merge()
                count = sizes[chunk] = postings.count
                run, waste[chunk] = map_of(postings.packed(), count), 0
            if count:
                writes[_chunk_key(group, chunk) + self._serial.to_bytes(6, "big")] = run
        after = self._rows()
        writes[DICTIONARY + group] = pack((self._serial, sizes, waste)) if after else None
        if batch.marked:
            batch.touched[group] = list(self._runs)
        if after != self._before:
            batch.counts["rows"] += after - self._before
            batch.counts["groups"] += bool(after) - bool(self._before)

    def _rows(self) -> int:
        return len(self._sizes) - self._sizes.count(0)

    def _reach(self, chunk: int) -> None:
        while len(self._sizes) <= chunk:
            self._sizes.append(0)
            self._waste.append(0)
