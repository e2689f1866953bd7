"""The documents that hold every word of a query."""

from collections.abc import Iterable, Iterator

from engine.contract.search import Ref, TermsAnswer
from engine.kinds.base import Staleness, collection_key
from engine.kinds.terms.chunks import chunk_body, read_chunk
from engine.kinds.terms.postings import PostingList, Sieve, body_of
from engine.kinds.terms.store import TermsStore, group_of
from engine.kinds.words import WordsQuery
from engine.storage.packing import pack
from engine.values import raw
from engine.values.raw import Value

_CANDIDATES_AT_ONCE = 200_000
_LOOKUP_COST = 150  # asking after one document takes about as long as reading this many postings


class TermsQuery(WordsQuery[TermsStore]):
    """Starts from the rarest word, and holds only a bounded part of its postings at a time."""

    def run(self, store: TermsStore, staleness: Staleness) -> TermsAnswer:
        key = collection_key(self.collection)
        counts = {word: sum(store.sizes(group_of(key, word))) for word in self.words_in(self.text)}
        if not counts:
            return TermsAnswer(index=self.definition.name, refs=[], total=0)
        rarest, *others = sorted(counts, key=counts.__getitem__)
        found: list[Value] = []
        total = 0 if others else counts[rarest]
        for candidates in _blocks(
            store, key, rarest, _CANDIDATES_AT_ONCE if others else self.limit
        ):
            sieve = Sieve(candidates)
            for word in others:
                sieve.keep(_holders(store, key, word, counts[word], candidates))
            found += candidates.as_dict(self.limit - len(found))
            if not others:
                break
            total += candidates.count
        refs = [Ref(id=id_) for id_ in raw.to_python(raw.array_of(found))]
        return TermsAnswer(index=self.definition.name, refs=refs, total=total)


def _chunks(store: TermsStore, collection: bytes, word: str) -> Iterator[PostingList]:
    group = group_of(collection, word)
    for chunk, size in enumerate(store.sizes(group)):
        yield read_chunk(store.table, group, chunk, size)


def _blocks(store: TermsStore, collection: bytes, word: str, least: int) -> Iterator[PostingList]:
    """A word's postings, in lists of whole chunks that have at least so many, but for the last."""
    group, bodies, count = group_of(collection, word), [], 0
    for chunk, size in enumerate(store.sizes(group)):
        bodies.append(chunk_body(store.table, group, chunk, size))
        if (count := count + size) >= least:
            yield PostingList(b"".join(bodies))
            bodies, count = [], 0
    yield PostingList(b"".join(bodies))


def _holders(
    store: TermsStore, collection: bytes, word: str, count: int, candidates: PostingList
) -> Iterable[PostingList]:
    """Lists with every candidate that has a word, which `count` documents hold."""
    if candidates.count * _LOOKUP_COST >= count:
        return _chunks(store, collection, word)
    places = store.places(collection, list(candidates.as_dict()))
    return [PostingList(body_of(pack({id_: 1 for id_, own in places.items() if word in own})))]
