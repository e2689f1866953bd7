"""Counts the words of a text, and numbers the terms of a batch, with no object for a word."""

from typing import Final

from librt.strings import BytesWriter
from librt.vecs import extend
from mypy_extensions import i64

from engine.kinds.terms.hashing import NUMBER_BITS, hash_of, same, slots_for, zeros
from engine.storage.raw_msgpack import write_header, write_number, write_text

_SPACE: Final = 0x20


class Vocabulary:
    """Numbers the distinct ranges of some bytes, in the order in which they are met."""

    def __init__(self, data: bytes, likely: i64) -> None:
        self.size: i64 = 0
        self._data = data
        self._slots = slots_for(likely)
        self.ranges = zeros(len(self._slots))  # range n starts at [2n] and stops at [2n + 1]

    def number(self, start: i64, stop: i64) -> i64:
        code = hash_of(self._data, start, stop)
        mask: i64 = len(self._slots) - 1
        slot = code & mask
        while held := self._slots[slot]:
            if held >> 32 == code:
                known = (held & NUMBER_BITS) - 1
                first, end = self.ranges[2 * known], self.ranges[2 * known + 1]
                if same(self._data, first, end, self._data, start, stop):
                    return known
            slot = (slot + 1) & mask
        self.ranges[2 * self.size], self.ranges[2 * self.size + 1] = start, stop
        self.size += 1
        self._slots[slot] = code << 32 | self.size
        if 2 * self.size > mask:
            self._grow()
        return self.size - 1

    def _grow(self) -> None:
        slots = zeros(2 * len(self._slots))
        mask: i64 = len(slots) - 1
        for held in self._slots:
            if held:
                slot = held >> 32 & mask
                while slots[slot]:
                    slot = (slot + 1) & mask
                slots[slot] = held
        self._slots, self.ranges = slots, extend(self.ranges, zeros(len(self.ranges)))

    def packed(self) -> bytes:
        """Each range as packed text, end to end."""
        out, ranges = BytesWriter(), self.ranges
        for number in range(self.size):
            write_text(out, self._data, ranges[2 * number], ranges[2 * number + 1])
        return out.getvalue()

    def texts(self) -> list[str]:
        data, ranges = self._data, self.ranges
        return [data[ranges[2 * n] : ranges[2 * n + 1]].decode() for n in range(self.size)]


def counted(words: bytes, longest: i64) -> bytes:
    """A packed map from each word between spaces to its frequency. Empty if there is none."""
    end: i64 = len(words)
    vocabulary, frequencies = Vocabulary(words, end // 6), zeros(end // 2 + 1)
    start: i64 = 0
    for stop in range(end + 1):
        if stop == end or words[stop] == _SPACE:
            if 0 < stop - start <= longest:
                frequencies[vocabulary.number(start, stop)] += 1
            start = stop + 1
    if not vocabulary.size:
        return b""
    out, ranges = BytesWriter(), vocabulary.ranges
    write_header(out, vocabulary.size)
    for number in range(vocabulary.size):
        write_text(out, words, ranges[2 * number], ranges[2 * number + 1])
        write_number(out, frequencies[number])
    return out.getvalue()
