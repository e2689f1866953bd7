"""Packed postings against plain dictionaries, with msgpack and the BSON library as oracles."""

import random
from contextlib import suppress

import bson
import pytest
from hypothesis import given
from hypothesis import strategies as st
from librt.strings import BytesWriter

from engine.kinds.base import Batch
from engine.kinds.terms import chunks, hashing
from engine.kinds.terms.counting import Vocabulary
from engine.kinds.terms.indexer import TermsIndexer
from engine.kinds.terms.postings import PostingList
from engine.kinds.terms.sieve import Sieve, _block_hash
from engine.kinds.text.indexer import TextIndexer
from engine.kinds.text.store import TextStore
from engine.kinds.text.template import TextTemplate
from engine.kinds.words import WordsTemplate
from engine.shards.dry_run import forward_index_of
from engine.shards.forward_index import scanned
from engine.storage import raw_msgpack
from engine.storage.memory import MemoryTable
from engine.storage.packing import pack, unpack
from engine.storage.raw_msgpack import body_of, count_of, map_of
from engine.values import raw
from tests.support.kinds import TERMS, TEXT

ids = st.sampled_from(
    [None, True, *range(12), 2.5, "a", "b" * 249, "b" * 250, "c" * 1000, {"k": 1}]
    + [bson.ObjectId(bytes([n] * 11 + [last])) for n in (1, 2) for last in (0, 1, 31, 32, 255)]
)
runs = st.dictionaries(ids.map(raw.from_python), st.sampled_from([0, 1, 127, 128, 256, 70_000]))


def merged(every):
    postings = PostingList(b"".join(body_of(pack(run)) for run in every))
    postings.merge()
    model = {id_: frequency for run in every for id_, frequency in run.items()}
    return postings, {id_: frequency for id_, frequency in model.items() if frequency}


@given(st.lists(runs, max_size=4), st.lists(runs, max_size=2))
def test_runs_merge_convert_and_intersect_as_dictionaries_do(own, others):
    (postings, model), (other, its) = merged(own), merged(others)
    assert list(postings.as_dict().items()) == list(model.items())
    assert map_of(postings.packed(), postings.count) == pack(model)
    values = (list(map(raw.to_python, model)), list(model.values()))
    assert postings.arrays() == tuple(map(raw.from_python, values))
    Sieve(postings).keep([other])
    assert postings.as_dict() == {id_: n for id_, n in model.items() if id_ in its}


@pytest.mark.parametrize("count", [15, 16, 65_535, 65_536])
def test_each_size_of_header(count):
    run = pack({number.to_bytes(3): 1 for number in range(count)})
    assert map_of(body_of(run), count) == run
    assert count_of(run) == count
    raw_msgpack.write_array_header(out := BytesWriter(), items := min(count, 65_535))
    assert out.getvalue() + bytes(items) == pack([0] * items)


@pytest.mark.parametrize("size", [0, 31, 32, 127, 128, 255, 256, 65_535, 65_536])
def test_values_are_written_and_read_as_msgpack_does(size):
    out, data = BytesWriter(), b"x" * size
    raw_msgpack.write_number(out, size)
    raw_msgpack.write_binary(out, data)
    raw_msgpack.write_text(out, data, 0, size)
    written = out.getvalue()
    assert written == pack(size) + pack(data) + pack(data.decode())
    number, at = raw_msgpack.number_at(written, 0)
    start, stop = raw_msgpack.binary_at(written, at)
    assert (number, written[start:stop]) == (size, data)


def test_a_packed_value_is_skipped_whole():
    for value in (None, 0, 70_000, b"", b"x" * 70_000, (), (None, 200), [[b"x" * 300] * 16, 1]):
        assert raw_msgpack.end_of(b"\0" + pack(value) + pack(1), 1) == 1 + len(pack(value))


words = st.text("aB0_ -\0\x7f\t", max_size=4) | st.sampled_from(
    ["w" * n for n in (31, 32, 255, 256)]
)
texts = st.lists(words | st.text(st.characters(codec="ascii")), max_size=40).map(" ".join)


@pytest.mark.parametrize("analyzer", ["simple", "unicode"])
@given(body=texts | st.lists(texts, max_size=3), times=st.sampled_from([1, 130]))
def test_ascii_is_counted_as_the_analyzer_would(analyzer, body, times):
    indexer = TermsIndexer(WordsTemplate.model_validate(TERMS | {"analyzer": analyzer}))
    document = raw.fields(bson.encode({"_id": 1, "body": body * times}))
    entries = indexer.entries(document)
    assert indexer.packed(document) == (pack(entries) if entries else b"")


@given(old=texts | st.text(), new=texts | st.text() | st.lists(texts, max_size=20) | st.none())
def test_a_text_is_stored_and_journalled_as_msgpack_would(old, new):
    indexer = TextIndexer(TextTemplate.model_validate(TEXT))
    documents = [raw.fields(bson.encode({"_id": 1, "body": body})) for body in (old, new)]
    entries, packed = (list(map(each, documents)) for each in (indexer.entries, indexer.packed))
    assert packed == [pack(each) if each else b"" for each in entries]
    edit = (b"c\0", b"\x0a", entries[1].get(0, ()), bool(entries[0]))
    journal = indexer.prepare([(b"c\0", b"", b"\x0a", *packed)] * 20, Batch())
    sizes = [len(unpack(row)) for row in journal[1]]
    assert sum(sizes) == 20
    assert journal == (20, [pack([edit] * size) for size in sizes])


@pytest.mark.parametrize("layout", [{}, {"filterFields": ["sender"]}])
def test_a_burst_is_journalled_in_small_rows_and_fed_whole_after_a_restart(tmp_path, layout):
    """A large row would slow every later write, whose seeks land on it."""
    text, table = TextTemplate.model_validate(TEXT | layout), MemoryTable()
    bodies = [bson.encode({"_id": n, "sender": 1, "body": "word " * 40}) for n in range(2000)]
    store = TextStore(text, table, tmp_path)
    batch, edits, _, _ = forward_index_of(text, table).prepare(scanned("c", bodies))
    store.apply(edits, batch)
    table.write(batch.writes)
    store.close()
    assert max(len(row) for _, row in table.under(b"j")) < 40_000
    store = TextStore(text, table, tmp_path)
    view = store.index.view()
    assert (view.total(view.term("collection", "c")), table.has_prefix(b"j")) == (2000, False)
    store.close()


def test_a_vocabulary_numbers_words_as_a_dictionary_does():
    rng, model = random.Random(0), {}
    met = [f"{rng.randrange(3000):04}" for _ in range(9000)]
    vocabulary = Vocabulary("".join(met).encode(), 0)
    numbers = [vocabulary.number(4 * at, 4 * at + 4) for at in range(len(met))]
    assert numbers == [model.setdefault(word, len(model)) for word in met]
    assert vocabulary.texts() == list(model)


def test_damaged_bytes_raise_or_give_postings_and_never_crash():
    rng, refused = random.Random(0), 0
    whole = body_of(pack({rng.randbytes(rng.choice([1, 13, 300])): 1 << n for n in range(20)}))
    for _ in range(2000):
        body = bytearray(whole[: rng.randrange(1, len(whole))])
        body[rng.randrange(len(body))] = rng.randrange(256)
        refused += 1
        with suppress(ValueError, IndexError, OverflowError):
            postings = PostingList(bytes(body))
            postings.merge()
            postings.arrays()
            assert len(postings.as_dict()) == postings.count
            refused -= 1
    assert 0 < refused < 2000


def test_runs_merge_without_changing_what_a_term_holds():
    rng, table, model = random.Random(3), MemoryTable(), {}
    for _ in range(800):
        term, batch = chunks.Term(b"g", table.get(b"tg"), 20), Batch()
        id_ = bytes([rng.randrange(90)])
        if id_ not in model:
            model[id_] = (term.add(body_of(pack({id_: 1})), 1)[0][0], 1)
        else:
            chunk, frequency = model.pop(id_)[0], rng.randrange(3)
            term.edit(chunk, {id_: frequency})
            model |= {id_: (chunk, frequency)} if frequency else {}
        term.save(table, batch)
        table.write(batch.writes)
        sizes = chunks.sizes_in(table.get(b"tg"))
        held = [chunks.read_chunk(table, b"g", *each).as_dict() for each in enumerate(sizes)]
        assert {i: (chunk, tf) for chunk, own in enumerate(held) for i, tf in own.items()} == model
        assert tuple(map(len, held)) == sizes
        bodies = [chunks.chunk_body(table, b"g", *each) for each in enumerate(sizes)]
        assert [PostingList(body).as_dict() for body in bodies] == held
    stored = [unpack(run) for _, run in table.under(b"p")]
    assert len(stored) < 350


@pytest.mark.parametrize("hash_of", [hashing.hash_of, _block_hash])
def test_ids_with_the_same_hash_stay_apart(hash_of):
    rng, seen = random.Random(0), {}
    while (code := hash_of(id_ := b"\x07" + rng.randbytes(11) + b"\0", 0, 13)) not in seen:
        seen[code] = id_
    postings = PostingList(body_of(pack({seen[code]: 1, id_: 2})))
    postings.merge()
    assert postings.as_dict() == {seen[code]: 1, id_: 2}
    Sieve(postings).keep([PostingList(body_of(pack({id_: 7})))])
    assert postings.as_dict() == {id_: 2}
    vocabulary = Vocabulary(seen[code] + id_, 2)
    assert [vocabulary.number(at, at + 13) for at in (0, 13, 0)] == [0, 1, 0]
