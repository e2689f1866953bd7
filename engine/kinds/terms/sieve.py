"""Intersects packed postings."""

from collections.abc import Iterable

from librt.vecs import append, vec
from mypy_extensions import i64

from engine.kinds.terms.hashing import NUMBER_BITS, hash_of, mix, same, slots_for, zeros
from engine.kinds.terms.postings import PostingList


class Sieve:
    """Narrows a list of postings down to those that other lists have too.

    `_id`s that differ only in their last five bits are one *block*, with a bit for each. ObjectIds
    that were made one after another mostly share a block, so they need no hashing.
    """

    def __init__(self, postings: PostingList) -> None:
        self._postings = postings
        body, starts, stops = postings.body, postings.starts, postings.stops
        firsts = vec[i64]()  # the postings whose block is not that of the one before
        for number in range(len(starts)):
            if not (number and _follows(body, starts, stops, number)):
                firsts = append(firsts, number)
        self._firsts = firsts
        self._slots = slots_for(len(firsts))
        self._blocks = zeros(len(firsts))  # the slot of each of them
        for at in range(len(firsts)):
            code = _block_hash(body, starts[firsts[at]], stops[firsts[at]])
            slot = self._blocks[at] = self._slot(code, postings, firsts[at])
            self._slots[slot] = code << 32 | firsts[at] + 1

    def keep(self, others: Iterable[PostingList]) -> None:
        """Drop the postings whose `_id` none of the others has."""
        seen = zeros(len(self._slots))  # by slot. The bits of a free one are never read.
        slot: i64 = 0
        for other in others:
            body, starts, stops, frequencies = (
                other.body,
                other.starts,
                other.stops,
                other.frequencies,
            )
            for number in range(len(starts)):
                if not (number and _follows(body, starts, stops, number)):
                    slot = self._slot(
                        _block_hash(body, starts[number], stops[number]), other, number
                    )
                if frequencies[number]:
                    seen[slot] |= _bit(body, stops[number])
        postings, firsts = self._postings, self._firsts
        body, stops, frequencies = postings.body, postings.stops, postings.frequencies
        at: i64 = 0
        for number in range(len(stops)):
            if at < len(firsts) and firsts[at] == number:
                slot, at = self._blocks[at], at + 1
            if not seen[slot] & _bit(body, stops[number]):
                frequencies[number] = 0

    def _slot(self, code: i64, other: PostingList, number: i64) -> i64:
        """The slot that holds the block of that posting, or else the free one where it belongs."""
        own, start, stop = self._postings, other.starts[number], other.stops[number]
        mask: i64 = len(self._slots) - 1
        slot = code & mask
        while held := self._slots[slot]:
            at = (held & NUMBER_BITS) - 1
            if held >> 32 == code and _same_block(
                own.body, own.starts[at], own.stops[at], other.body, start, stop
            ):
                break
            slot = (slot + 1) & mask
        return slot


def _bit(body: bytes, stop: i64) -> i64:
    one: i64 = 1
    return one << (i64(body[stop - 1]) & 31)


def _block_hash(body: bytes, start: i64, stop: i64) -> i64:
    return mix(hash_of(body, start, stop - 1) + (i64(body[stop - 1]) >> 5))


def _same_block(one: bytes, at: i64, end: i64, other: bytes, start: i64, stop: i64) -> bool:
    return i64(one[end - 1]) >> 5 == i64(other[stop - 1]) >> 5 and same(
        one, at, end - 1, other, start, stop - 1
    )


def _follows(body: bytes, starts: vec[i64], stops: vec[i64], number: i64) -> bool:
    """Whether a posting is in the block of the one before it."""
    return _same_block(
        body, starts[number - 1], stops[number - 1], body, starts[number], stops[number]
    )
