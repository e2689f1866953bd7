"""The documents that hold every word of a query."""

from collections.abc import Iterable, Iterator, Sequence

from engine.config.template import Definition
from engine.contract.raw_refs import RawRefs
from engine.contract.search import Ref, TermsAnswer
from engine.kinds.base import Body, Staleness, collection_key
from engine.kinds.terms.chunks import chunk_body, read_chunk
from engine.kinds.terms.notes import notes_on
from engine.kinds.terms.pages import Cursor, Page
from engine.kinds.terms.postings import PostingList
from engine.kinds.terms.sieve import Sieve
from engine.kinds.terms.store import TermsStore, group_of
from engine.kinds.words import WordsQuery
from engine.storage.packing import pack
from engine.storage.raw_msgpack import body_of

_CANDIDATES_AT_ONCE = 200_000
_LOOKUP_COST = 150  # asking after one document takes about as long as reading this many postings


class TermsQuery(WordsQuery[TermsStore]):
    """Starts from the rarest word, and holds only a bounded part of its postings at a time."""

    unordered = True

    def __init__(self, body: Body, definitions: Sequence[Definition]) -> None:
        super().__init__(body, definitions)
        # Without positions, a run is looked for by its pairs of characters.
        self._words = list(dict.fromkeys(w for unit in self.units for w in unit[1::2] or unit))
        self.notes = notes_on(self.text, self._words, self.definition.template.indexed_fields())
        self._search = [self.definition.label, self.collection, *sorted(self._words)]
        after = self.request.start_after
        self._after = None if after is None else Cursor.read(after, self._search)

    def run(self, store: TermsStore, staleness: Staleness) -> TermsAnswer:
        key, after = collection_key(self.collection), self._after
        counts = {word: sum(store.sizes(group_of(key, word))) for word in self._words}
        if not counts:
            return TermsAnswer(index=self.definition.name, refs=[], total=0)
        if after:
            after.require_build(store.build)
        # Every page follows the postings of the word that was rarest for the first.
        lead = after.word if after else min(counts, key=counts.__getitem__)
        others = sorted((word for word in counts if word != lead), key=counts.__getitem__)
        page = Page(self.limit, after or Cursor.first(store.build, lead))
        total = 0 if others else counts[lead]
        first, least = (0, _CANDIDATES_AT_ONCE) if others else (page.first_chunk, 1)
        for candidates, sizes in _blocks(store, key, lead, first, least):
            if others:
                sieve = Sieve(candidates)
                for word in others:
                    sieve.keep(_holders(store, key, word, counts[word], candidates))
                total += candidates.count
            page.take(candidates, sizes)
            if page.next and not others:
                break
        return TermsAnswer(
            index=self.definition.name,
            refs=RawRefs(Ref, page.ids),
            total=total,
            next=page.next.text(self._search) if page.next else None,
        )


def _chunks(store: TermsStore, collection: bytes, word: str) -> Iterator[PostingList]:
    group = group_of(collection, word)
    for chunk, size in enumerate(store.sizes(group)):
        yield read_chunk(store.table, group, chunk, size)


def _blocks(
    store: TermsStore, collection: bytes, word: str, first: int, least: int
) -> Iterator[tuple[PostingList, dict[int, int]]]:
    """A word's postings from its `first` chunk on, with the size of each chunk among them.

    They come in lists of whole chunks that have at least so many, but for the last.
    """
    group, count = group_of(collection, word), 0
    bodies: list[bytes] = []
    sizes: dict[int, int] = {}
    for chunk, size in enumerate(store.sizes(group)[first:], first):
        bodies.append(chunk_body(store.table, group, chunk, size))
        sizes[chunk] = size
        if (count := count + size) >= least:
            yield PostingList(b"".join(bodies)), sizes
            bodies, sizes, count = [], {}, 0
    yield PostingList(b"".join(bodies)), sizes


def _holders(
    store: TermsStore, collection: bytes, word: str, count: int, candidates: PostingList
) -> Iterable[PostingList]:
    """Lists with every candidate that has a word, which `count` documents hold."""
    if candidates.count * _LOOKUP_COST >= count:
        return _chunks(store, collection, word)
    places = store.places(collection, list(candidates.as_dict()))
    return [PostingList(body_of(pack({id_: 1 for id_, own in places.items() if word in own})))]
