"""The entries of a terms index: each of a document's terms, with its frequency."""

from collections.abc import Iterable
from typing import Final, NamedTuple

from librt.strings import BytesWriter, write_i32_le
from mypy_extensions import i32, i64, mypyc_attr

from engine.concurrency.turns import let_others_run
from engine.kinds.analysis import MAX_WORD_BYTES, analyzer_of
from engine.kinds.base import Batch, Body, Change, Indexer, Unindexable, unpacked
from engine.kinds.folding import spaced_ascii
from engine.kinds.terms.counting import Vocabulary, counted
from engine.kinds.words import WordsTemplate
from engine.storage.packing import pack, unpack
from engine.storage.raw_msgpack import map_at, number_at, text_at
from engine.values.paths import joined_texts
from engine.values.raw import Fields, Value

MAX_TERMS: Final = 200_000
MAX_ID_BYTES: Final = 2048  # a full chunk must fit in one MongoDB document
_LONGEST_COUNTED: Final = 64 << 10  # bytes of text that `counted` takes, without giving up the GIL


class PostingChanges(NamedTuple):
    """What a batch changes in one collection."""

    terms: bytes  # those that gain postings, packed end to end; a term's number is its place here
    ids: list[Value]
    gained: bytes  # int32s: for each of those a count, and that many terms and frequencies
    altered: dict[Value, dict[str, int]]  # terms that a document had, with 0 for one that it lost


class _Gathering:
    """Takes one collection's changes, and numbers the terms that they add."""

    def __init__(self) -> None:
        self._ids: list[Value] = []
        self._gained: list[bytes] = []  # for each of them, the packed entries that are new to it
        self._altered: dict[Value, dict[str, int]] = {}

    def add(self, id_: Value, old: bytes, new: bytes) -> None:
        if old:
            had: dict[str, int] = unpack(old)
            has: dict[str, int] = unpacked(new)
            self._altered[id_] = {t: has.get(t, 0) for t, n in had.items() if has.get(t, 0) != n}
            new = pack({term: frequency for term, frequency in has.items() if term not in had})
        self._ids.append(id_)
        self._gained.append(new)

    def numbered(self) -> PostingChanges:
        data = b"".join(self._gained)
        self._gained.clear()
        vocabulary, gained = Vocabulary(data, len(self._ids)), BytesWriter()
        at: i64 = 0
        while at < len(data):
            let_others_run()
            count, at = map_at(data, at)
            write_i32_le(gained, i32(count))
            for _ in range(count):
                start, stop = text_at(data, at)
                frequency, at = number_at(data, stop)
                write_i32_le(gained, i32(vocabulary.number(start, stop)))
                write_i32_le(gained, i32(frequency))
        return PostingChanges(vocabulary.packed(), self._ids, gained.getvalue(), self._altered)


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
        return super().packed(document)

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
        gathered: dict[bytes, _Gathering] = {}
        for collection, _, id_, old, new in changes:
            if collection not in gathered:
                gathered[collection] = _Gathering()
            gathered[collection].add(id_, old, new)
        return {collection: each.numbered() for collection, each in gathered.items()}
