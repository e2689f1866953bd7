"""Pages of a terms search, in the order in which one word's postings are stored.

A posting never changes its chunk, but its place there shifts as others leave, and the last one of
a page may leave too. So a cursor names a chunk, and which of its documents have been given.
"""

import zlib
from collections.abc import Mapping, Sequence
from hashlib import blake2b
from typing import NamedTuple, Self

from engine.common.errors import BadRequest
from engine.kinds.base import cursors
from engine.kinds.terms.postings import PostingList
from engine.storage.packing import pack, unpack
from engine.values import sortkey
from engine.values.raw import Value

_DIGEST_BYTES = 6
_FEW = 128  # listing this many given documents is quicker than looking for a floor


class Cursor(NamedTuple):
    build: str
    word: str
    chunk: int
    floor: bytes  # the chunk's documents whose `_id` has a lower sort key have been given
    listed: bytes  # and those whose `_id` has one of these digests

    @classmethod
    def first(cls, build: str, word: str) -> Self:
        return cls(build, word, 0, b"", b"")

    @classmethod
    def read(cls, text: str, search: Sequence[str]) -> Self:
        """Refuses one that was not made by `text` for this search."""
        try:
            data = cursors.from_text(text)
            if data[:4] == _checksum(data[4:], search):
                cursor = cls(*unpack(data[4:]))
                well_formed = tuple(map(type, cursor)) == (str, str, int, bytes, bytes)
                if well_formed and cursor.word in search[2:] and cursor.chunk >= 0:
                    return cursor
        except (BadRequest, ValueError, TypeError):
            pass
        raise cursors.refusal("index, collection and words")

    def text(self, search: Sequence[str]) -> str:
        """`search` is the index, the collection and then the words."""
        data = pack(tuple(self))
        return cursors.to_text(_checksum(data, search) + data).rstrip("=")

    def require_build(self, build: str) -> None:
        if build != self.build:
            raise BadRequest(
                "The index has been rebuilt or rolled back since the page before.",
                "Start again from the first page, as its documents are in another order.",
                code="bad_cursor",
            )

    def yet_to_give(self, ids: list[Value]) -> list[Value]:
        """Those of its chunk's documents that come after it."""
        listed, size = self.listed, _DIGEST_BYTES
        if self.floor:
            ids = [id_ for id_ in ids if sortkey.encode(id_) >= self.floor]
        digests = {listed[at : at + size] for at in range(0, len(listed), size)}
        return [id_ for id_ in ids if _digest(id_) not in digests] if digests else ids


class Page:
    """Takes a search's matches, chunk after chunk, until it has `limit` and knows of one more."""

    def __init__(self, limit: int, after: Cursor) -> None:
        self._limit = limit
        self._after = after
        self.first_chunk = after.chunk
        self.ids: list[Value] = []
        self.next: Cursor | None = None

    def take(self, matches: PostingList, sizes: Mapping[int, int]) -> None:
        """`sizes` says which chunks the postings are from, and how many from each."""
        stop = 0
        for chunk, size in sizes.items():
            start, stop = stop, stop + size
            if chunk < self.first_chunk or self.next:
                continue
            after, room = self._after, self._limit - len(self.ids)
            resumed = chunk == after.chunk and bool(after.floor or after.listed)
            held = matches.ids(start, stop, size if resumed or room > _FEW else room + 1)
            wanted = after.yet_to_give(held) if resumed else held
            self.ids += wanted[:room]
            if len(wanted) > room:
                floor, listed = _given(held, wanted[room:], whole=resumed or room > _FEW)
                self.next = after._replace(chunk=chunk, floor=floor, listed=listed)


def _given(held: list[Value], left: list[Value], *, whole: bool) -> tuple[bytes, bytes]:
    """Describes those of `held` that are not `left`. A floor needs the `whole` chunk's matches."""
    waiting = set(left)
    given = [id_ for id_ in held if id_ not in waiting]
    floor = min(map(sortkey.encode, left)) if whole else b""
    if floor:
        given = [id_ for id_ in given if sortkey.encode(id_) >= floor]
    return floor, b"".join(map(_digest, given))


def _digest(id_: Value) -> bytes:
    return blake2b(id_, digest_size=_DIGEST_BYTES).digest()


def _checksum(data: bytes, search: Sequence[str]) -> bytes:
    return zlib.crc32(data + "\0".join(search).encode(errors="replace")).to_bytes(4)
