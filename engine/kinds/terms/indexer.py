"""The entries of a terms index: each of a document's terms, with its frequency."""

from collections.abc import Iterable
from typing import Final, NamedTuple

from librt.strings import BytesWriter, write_i32_le
from librt.vecs import vec
from mypy_extensions import i32, i64, mypyc_attr

from engine.concurrency.turns import let_others_run
from engine.kinds.analysis import MAX_WORD_BYTES, analyzer_of
from engine.kinds.base import Batch, Body, Change, Indexer, Unindexable, unpacked
from engine.kinds.folding import spaced_ascii
from engine.kinds.terms.counting import Vocabulary, counted
from engine.kinds.terms.hashing import NUMBER_BITS, zeros
from engine.kinds.terms.postings import PackedList
from engine.kinds.words import WordsTemplate
from engine.storage.packing import pack, unpack
from engine.storage.raw_msgpack import map_at, number_at, text_at, write_number
from engine.values.paths import joined_texts
from engine.values.raw import Fields, Value

MAX_TERMS: Final = 200_000
MAX_ID_BYTES: Final = 2048  # a full chunk must fit in one MongoDB document
_LONGEST_COUNTED: Final = 64 << 10  # bytes of text that `counted` takes, without giving up the GIL


class PostingChanges(NamedTuple):
    """What a batch changes in one collection. A term's number is its place in `terms`."""

    terms: list[str]  # those that gain postings, in order
    bodies: list[bytes]  # for each of them, its new postings as the body of a run
    counts: list[int]  # and how many those are
    ids: list[Value]
    gained: bytes  # int32s: for each of those documents, how many terms it gains and their numbers
    altered: dict[Value, dict[str, int]]  # terms that a document had, with 0 for one that it lost


class _Inverter:
    """Takes postings by document, and gives them by term."""

    def __init__(self) -> None:
        self._ids: list[Value] = []
        self._gained: list[bytes] = []  # for each of them, the packed entries that are new to it
        self._postings: i64 = 0
        self._altered: dict[Value, dict[str, int]] = {}

    def add(self, id_: Value, old: bytes, new: bytes) -> None:
        if old:
            had: dict[str, int] = unpack(old)
            has: dict[str, int] = unpacked(new)
            self._altered[id_] = {t: has.get(t, 0) for t, n in had.items() if has.get(t, 0) != n}
            new = pack({term: frequency for term, frequency in has.items() if term not in had})
        self._ids.append(id_)
        self._gained.append(new)
        self._postings += map_at(new, 0)[0]

    def _numbered(self) -> tuple[list[str], vec[i64], vec[i64]]:
        """The terms, each posting's term above its frequency, and each document's end in those."""
        data = b"".join(self._gained)
        self._gained.clear()
        vocabulary = Vocabulary(data, len(self._ids))
        postings, ends = zeros(self._postings), zeros(len(self._ids))
        at: i64 = 0
        posting: i64 = 0
        for document in range(len(ends)):
            let_others_run()
            count, at = map_at(data, at)
            for _ in range(count):
                start, stop = text_at(data, at)
                frequency, at = number_at(data, stop)
                postings[posting] = vocabulary.number(start, stop) << 32 | frequency
                posting += 1
            ends[document] = posting
        return vocabulary.texts(), postings, ends

    def invert(self) -> PostingChanges:
        """One counting sort, which keeps each term's postings in the order of the documents."""
        met, postings, document_ends = self._numbered()
        order = sorted(range(len(met)), key=met.__getitem__)
        terms = [met[number] for number in order]
        ranks, ends = zeros(len(terms)), zeros(len(terms))
        for rank, number in enumerate(order):
            ranks[number] = i64(rank)
        for each in postings:
            ends[ranks[each >> 32]] += 1
        total: i64 = 0
        for at in range(len(ends)):  # for now each term's start; it advances as the term fills
            ends[at], total = total, total + ends[at]
        by_term = zeros(total)  # each posting's document, with its frequency in the low 32 bits
        gained = BytesWriter()
        posting: i64 = 0
        for document in range(len(document_ends)):
            write_i32_le(gained, i32(document_ends[document] - posting))
            while posting < document_ends[document]:
                own = ranks[postings[posting] >> 32]
                write_i32_le(gained, i32(own))
                by_term[ends[own]] = document << 32 | postings[posting] & NUMBER_BITS
                ends[own] += 1
                posting += 1
        packed_ids = PackedList([pack(id_) for id_ in self._ids])
        bodies, counts = [], []
        posting = 0
        for end in ends:
            let_others_run()
            counts.append(int(end - posting))
            body = BytesWriter()
            while posting < end:
                packed_ids.write(body, by_term[posting] >> 32)
                write_number(body, by_term[posting] & NUMBER_BITS)
                posting += 1
            bodies.append(body.getvalue())
        return PostingChanges(terms, bodies, counts, self._ids, gained.getvalue(), self._altered)


@mypyc_attr(native_class=False)
class TermsIndexer(Indexer[str, int, dict[bytes, PostingChanges]]):
    def __init__(self, template: WordsTemplate) -> None:
        self._paths = template.paths()
        self._analyze = analyzer_of(template).words
        self._stems = template.stemmer is not None

    def packed(self, document: Fields) -> bytes:
        """Without a stemmer, every analyzer makes the same of ASCII, and it need not be asked."""
        text = joined_texts(document, self._paths)
        plain = len(text) <= _LONGEST_COUNTED and not self._stems and text.isascii()
        if plain and len(document[b"_id"]) <= MAX_ID_BYTES:
            return counted(spaced_ascii(text), MAX_WORD_BYTES)
        entries = self.entries(document)
        return pack(entries) if entries else b""

    def entries(self, document: Fields) -> dict[str, int]:
        words: list[str] = self._analyze(
            joined_texts(document, self._paths).decode("utf-8", "replace")
        )
        entries: dict[str, int] = {}
        for word in words:
            entries[word] = entries.get(word, 0) + 1
        if len(entries) > MAX_TERMS:
            raise Unindexable(
                f"It has {len(entries):,} distinct words; the limit is {MAX_TERMS:,}."
            )
        if entries and len(document[b"_id"]) > MAX_ID_BYTES:
            raise Unindexable(f"Its _id is longer than {MAX_ID_BYTES:,} bytes.")
        return entries

    def describe(self, entries: dict[str, int]) -> Iterable[Body]:
        return [{"term": term, "tf": frequency} for term, frequency in entries.items()]

    def prepare(self, changes: Iterable[Change], batch: Batch) -> dict[bytes, PostingChanges]:
        inverters: dict[bytes, _Inverter] = {}
        for collection, _, id_, old, new in changes:
            if collection not in inverters:
                inverters[collection] = _Inverter()
            inverters[collection].add(id_, old, new)
        return {collection: each.invert() for collection, each in inverters.items()}
