"""Turns the postings that documents gain into postings by term, and into each document's places."""

from collections.abc import Iterator

from librt.strings import BytesWriter, read_i32_le
from librt.vecs import append, vec
from mypy_extensions import i64

from engine.concurrency.turns import let_others_run
from engine.kinds.terms.counting import Vocabulary
from engine.kinds.terms.hashing import NUMBER_BITS, zeros
from engine.kinds.terms.indexer import PostingChanges
from engine.kinds.terms.postings import PackedList
from engine.storage.packing import pack
from engine.storage.raw_msgpack import body_of, text_at, write_header, write_number, write_text
from engine.values.raw import Value

Places = dict[str, int]  # the chunk of each of a document's terms


class Inversion:
    """One counting sort over some steps. A term's postings stay in the order of the documents."""

    def __init__(self, steps: list[PostingChanges]) -> None:
        self._texts = b"".join([step.terms for step in steps])
        self._vocabulary = Vocabulary(self._texts, len(steps[0].terms) // 8)
        self._steps = steps
        self._numbers = self._renumbered()  # for each step, our number for each of its terms
        self._ids = PackedList([pack(id_) for step in steps for id_ in step.ids])
        self._starts = self._counted()  # where each term's postings start in the next
        self._by_term = self._sorted()  # each posting's document, above its frequency
        self._open = zeros(self._vocabulary.size)  # each term's chunk, above what it still takes
        self._later: dict[int, list[tuple[int, int]]] = {}

    def terms(self) -> dict[str, int]:
        """Each term with its number."""
        return {term: number for number, term in enumerate(self._vocabulary.texts())}

    def count(self, term: i64) -> int:
        return int(self._starts[term + 1] - self._starts[term])

    def body(self, term: i64) -> bytes:
        """The term's new postings, as the body of a run."""
        body, ids, postings = BytesWriter(), self._ids, self._by_term
        for at in range(self._starts[term], self._starts[term + 1]):
            ids.write(body, postings[at] >> 32)
            write_number(body, postings[at] & NUMBER_BITS)
        return body.getvalue()

    def place(self, term: i64, shares: list[tuple[int, int]]) -> None:
        """Say which chunks take the term's next postings, and how many each."""
        chunk, share = shares[0]
        self._open[term] = i64(chunk) << 32 | i64(share)
        if len(shares) > 1:
            self._later[term] = shares[1:]

    def places(self, kept: dict[Value, Places]) -> Iterator[tuple[Value, bytes | None]]:
        """Once every term is placed: for each document, those that it `kept` and those it gains."""
        for step, numbers in zip(self._steps, self._numbers, strict=True):
            at = 0
            for id_ in step.ids:
                let_others_run()
                yield id_, self._places_at(step.gained, at, numbers, kept.get(id_))
                at += 4 + 8 * int(read_i32_le(step.gained, at))

    def _places_at(
        self, gained: bytes, at: i64, numbers: vec[i64], kept: Places | None
    ) -> bytes | None:
        count = i64(read_i32_le(gained, at))
        row, texts, ranges, open_ = BytesWriter(), self._texts, self._vocabulary.ranges, self._open
        write_header(row, count + (len(kept) if kept else 0))
        for posting in range(count):
            term = numbers[i64(read_i32_le(gained, at + 4 + 8 * posting))]
            if not open_[term] & NUMBER_BITS:
                self.place(term, self._later.pop(term))
            open_[term] -= 1
            write_text(row, texts, ranges[2 * term], ranges[2 * term + 1])
            write_number(row, open_[term] >> 32)
        if kept:
            row.write(body_of(pack(kept)))
        return row.getvalue() if count or kept else None

    def _renumbered(self) -> list[vec[i64]]:
        every: list[vec[i64]] = []
        at: i64 = 0
        for step in self._steps:
            numbers, end = vec[i64](), at + len(step.terms)
            while at < end:
                start, at = text_at(self._texts, at)
                numbers = append(numbers, self._vocabulary.number(start, at))
            every.append(numbers)
            let_others_run()
        return every

    def _counted(self) -> vec[i64]:
        starts = zeros(self._vocabulary.size + 1)
        for step, numbers in zip(self._steps, self._numbers, strict=True):
            gained = step.gained
            at: i64 = 0
            while at < len(gained):
                end = at + 4 + 8 * i64(read_i32_le(gained, at))
                at += 4
                while at < end:
                    starts[numbers[i64(read_i32_le(gained, at))] + 1] += 1
                    at += 8
            let_others_run()
        for term in range(self._vocabulary.size):
            starts[term + 1] += starts[term]
        return starts

    def _sorted(self) -> vec[i64]:
        free, by_term = self._starts[:], zeros(self._starts[self._vocabulary.size])
        document: i64 = 0
        for step, numbers in zip(self._steps, self._numbers, strict=True):
            gained = step.gained
            at: i64 = 0
            while at < len(gained):
                let_others_run()
                end = at + 4 + 8 * i64(read_i32_le(gained, at))
                at += 4
                while at < end:
                    term = numbers[i64(read_i32_le(gained, at))]
                    by_term[free[term]] = document << 32 | i64(read_i32_le(gained, at + 4))
                    free[term] += 1
                    at += 8
                document += 1
        return by_term
