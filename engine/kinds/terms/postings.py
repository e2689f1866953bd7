"""Works on postings as they are stored, without an object for each.

A run is a msgpack map from `_id` to frequency, and a body is its pairs; see `raw_msgpack`.
"""

from typing import Final

from librt.strings import BytesWriter, write_i32_le
from librt.vecs import extend
from mypy_extensions import i32, i64

from engine.kinds.terms.hashing import NUMBER_BITS, hash_of, mix, same, slots_for, zeros
from engine.storage.raw_msgpack import binary_at, body_of, copy, number_at, text_at, write_number
from engine.values import raw
from engine.values.raw import Value

_SUM_BITS: Final = (1 << 61) - 1


class PackedList:
    """Short byte strings end to end. Picked at random, they stay in the cache as objects do not."""

    def __init__(self, items: list[bytes]) -> None:
        self._data = b"".join(items)
        self._starts = zeros(len(items) + 1)
        for number, item in enumerate(items):
            self._starts[number + 1] = self._starts[number] + len(item)

    def write(self, out: BytesWriter, number: i64) -> None:
        copy(out, self._data, self._starts[number], self._starts[number + 1])


def skip(body: bytes, at: i64, count: i64) -> i64:
    """Where the posting that is `count` further on starts."""
    for _ in range(count):
        at = number_at(body, binary_at(body, at)[1])[1]
    return at


class PostingList:
    """The postings of a body, in order. Posting n has the `_id` in `starts[n]:stops[n]`."""

    def __init__(self, body: bytes) -> None:
        likely = i64(len(body)) // 16 + 1  # as many as there are with ObjectIds
        starts, stops, frequencies = zeros(likely), zeros(likely), zeros(likely)
        at: i64 = 0
        count: i64 = 0
        while at < len(body):
            if count == len(starts):
                starts, stops = extend(starts, zeros(count)), extend(stops, zeros(count))
                frequencies = extend(frequencies, zeros(count))
            start, stop = binary_at(body, at)
            frequency, at = number_at(body, stop)
            starts[count], stops[count], frequencies[count] = start, stop, frequency
            count += 1
        self.body = body
        self.starts = starts[:count]
        self.stops = stops[:count]
        self.frequencies = frequencies[:count]  # 0 for a posting that has left, or was superseded

    @property
    def count(self) -> int:
        live: i64 = 0
        for frequency in self.frequencies:
            if frequency:
                live += 1
        return live

    def merge(self) -> None:
        """Give each `_id` its last frequency, in the place where it first appeared."""
        body, starts, stops, own = self.body, self.starts, self.stops, self.frequencies
        slots = slots_for(len(starts))
        mask: i64 = len(slots) - 1
        for number in range(len(starts)):
            start, stop = starts[number], stops[number]
            code = hash_of(body, start, stop)
            slot = code & mask
            while held := slots[slot]:
                first = (held & NUMBER_BITS) - 1
                if held >> 32 == code and same(
                    body, starts[first], stops[first], body, start, stop
                ):
                    own[first], own[number] = own[number], 0
                    break
                slot = (slot + 1) & mask
            else:
                slots[slot] = code << 32 | number + 1

    def as_dict(self, limit: int = -1) -> dict[Value, int]:
        postings: dict[Value, int] = {}
        for number in range(len(self.starts)):
            if len(postings) == limit:
                break
            if frequency := self.frequencies[number]:
                postings[self.body[self.starts[number] : self.stops[number]]] = int(frequency)
        return postings

    def ids(self, first: i64, stop: i64, limit: i64) -> list[Value]:
        """Up to `limit` of the `_id`s that are left of the postings in `first:stop`."""
        body, starts, stops, frequencies = self.body, self.starts, self.stops, self.frequencies
        found: list[Value] = []
        while first < stop and first < len(starts) and len(found) < limit:
            if frequencies[first]:
                found.append(body[starts[first] : stops[first]])
            first += 1
        return found

    def packed(self) -> bytes:
        """The body of a run that has just the postings that are left."""
        if self.count == len(self.starts):
            return self.body
        out = BytesWriter()
        for number in range(len(self.starts)):
            if frequency := self.frequencies[number]:
                start: i64 = self.starts[number]
                stop: i64 = self.stops[number]
                copy(out, self.body, start - (2 if stop - start < 256 else 3), stop)
                write_number(out, frequency)
        return out.getvalue()

    def arrays(self) -> tuple[Value, Value]:
        """The `_id`s and their frequencies, as BSON arrays."""
        ids, frequencies = raw.begin_array(), raw.begin_array()
        body, starts, stops, own = self.body, self.starts, self.stops, self.frequencies
        at: i64 = 0
        for number in range(len(starts)):
            if frequency := own[number]:
                raw.begin_item(ids, body[starts[number]], at)
                copy(ids, body, starts[number] + 1, stops[number])
                raw.begin_item(frequencies, raw.INT32, at)
                write_i32_le(frequencies, i32(frequency))
                at += 1
        return raw.end_array(ids), raw.end_array(frequencies)


class Checksum:
    """Sums up facts "this document has this number for this term", however they are packed."""

    def __init__(self) -> None:
        self.total: i64 = 0

    def add_postings(
        self, collection: bytes, term: bytes, postings: PostingList, number: i64
    ) -> None:
        """With each posting's frequency, or with `number` unless that is negative."""
        place, word = hash_of(collection, 0, len(collection)), hash_of(term, 0, len(term))
        for at in range(len(postings.starts)):
            if frequency := postings.frequencies[at]:
                id_ = hash_of(postings.body, postings.starts[at], postings.stops[at])
                self._add(place ^ id_, word, frequency if number < 0 else number)

    def add_terms(self, collection: bytes, id_: Value, numbers: bytes) -> None:
        """A packed map from term to number."""
        document = hash_of(collection, 0, len(collection)) ^ hash_of(id_, 0, len(id_))
        body = body_of(numbers)
        at: i64 = 0
        while at < len(body):
            start, stop = text_at(body, at)
            number, at = number_at(body, stop)
            self._add(document, hash_of(body, start, stop), number)

    def _add(self, document: i64, term: i64, number: i64) -> None:
        product = (document | 1 << 31) * mix(term + (number & 0x7FFFFFFF))
        self.total = (self.total + (product & _SUM_BITS)) & _SUM_BITS
