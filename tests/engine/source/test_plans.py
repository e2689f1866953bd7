"""What each query costs MongoDB, on collections that it stores or compares in other ways."""

from itertools import product
from types import SimpleNamespace

import pytest
from bson import DBRef, ObjectId, Regex
from bson.raw_bson import RawBSONDocument
from pydantic import SecretStr
from pymongo import WriteConcern
from pymongo.errors import OperationFailure

from engine.config.template import Definition
from engine.kinds.base import NotReady
from engine.kinds.ordered.query import OrderedQuery
from engine.kinds.ordered.template import OrderedTemplate
from engine.source.catalog import count_documents
from engine.source.client import connect, state_of
from engine.source.lookup import find_by_ids, sample
from engine.source.monitor import probe
from engine.source.raw_batches import RawBatches
from engine.source.scan import SCAN_START, Scanner, ScanSpec
from engine.values import raw
from tests.support.engine import ordered, request
from tests.support.mongo import profiled
from tests.support.oracle import assert_matches, find_ids

MAJORITY = WriteConcern("majority")
CLUSTERED = {"clusteredIndex": {"key": {"_id": 1}, "unique": True}}
COLLATED = {"collation": {"locale": "en", "strength": 2}}
SHAPES = {"plain": {}, "clustered": CLUSTERED, "collated": COLLATED, "both": CLUSTERED | COLLATED}
IDS = [
    *range(500),
    *(f"{'kK'[n % 2]}{n:04}" for n in range(500)),
    *({"a": f"{'kK'[n % 2]}{n:04}"} for n in range(490)),
    *(DBRef("users", n) for n in range(10)),
    *(ObjectId(f"{n:024x}") for n in range(500)),
]


@pytest.fixture(scope="module", params=SHAPES)
def source(request, mongo):
    db = mongo.client[f"plans_{request.param}"]
    collection = db.create_collection("c", write_concern=MAJORITY, **SHAPES[request.param])
    collection.insert_many({"_id": id_, "v": n % 7, "w": 0} for n, id_ in enumerate(IDS))
    yield collection
    mongo.client.drop_database(db)


@pytest.fixture
def client(mongo):
    with connect(SecretStr(mongo.uri)) as client:
        yield client


def examined(entries):
    own = [each for each in entries if each["ns"].endswith(".c")]
    assert own
    return max(sum(each.get(key, 0) for each in own) for key in ("docsExamined", "keysExamined"))


def id_of(document):
    return raw.fields(document)[b"_id"]


def definition(source, *fields, **keys):
    template = OrderedTemplate.model_validate(ordered("i", "c", *fields, **keys))
    return Definition(source.database.name, template)


@pytest.mark.parametrize("step", [2000, 401, 3])
def test_a_look_up_reads_only_its_documents(source, client, step):
    wanted = [raw.from_python(id_) for id_ in IDS[::step]]
    absent = [raw.from_python(id_) for id_ in (-1, "none", Regex("k"), [1])]
    namespace, now = (source.database.name, "c"), probe(client).last_write
    with profiled(source.database) as entries:
        found = dict(find_by_ids(client, namespace, wanted + absent, ["v"], now)).values()
    assert sorted(map(id_of, found)) == sorted(wanted)
    assert {tuple(raw.fields(each)) for each in found} == {(b"_id", b"v")}
    assert examined(entries) <= 2 * len(wanted) + 4
    assert state_of(client).documents_read == len(wanted)


def test_a_scan_reads_each_document_once_and_goes_on_where_it_was(source, client, mongo):
    scanner = Scanner(SimpleNamespace(client=client, uri=SecretStr(mongo.uri)))
    now = probe(client).last_write

    def scan(start):
        spec = ScanSpec(source.database.name, ("c",), start, 700, 0)
        with profiled(source.database) as entries:
            pages = list(filter(None, scanner.open(spec, ["v"], now, wait=False)))
        assert not any(each.get("hasSortStage") for each in entries)
        return pages, examined(entries)

    def ids(pages):
        return [id_of(each) for page in pages for each in page.documents]

    pages, cost = scan(SCAN_START)
    assert ids(pages) == [raw.from_python(each["_id"]) for each in source.find().sort("_id")]
    assert cost <= len(IDS) + 5
    assert state_of(client).documents_read == len(IDS)
    for done in (1, 2):
        rest, cost = scan(pages[done - 1].place)
        assert ids(rest) == ids(pages[done:])
        assert cost <= len(ids(rest)) + 5


def test_raw_batches_are_those_of_the_driver_without_an_object_for_each_document(
    source, monkeypatch
):
    made, make = [], RawBSONDocument.__init__
    monkeypatch.setattr(RawBSONDocument, "__init__", lambda *given: made.append(make(*given)))
    for wanted in ({"none": 1}, {}):
        theirs = list(source.find_raw_batches(wanted, batch_size=700))
        made.clear()
        assert list(RawBatches(source, wanted, batch_size=700)) == theirs
    assert 0 < len(made) < len(IDS) / 10
    with pytest.raises(OperationFailure, match="unknown"):
        list(RawBatches(source, {"$none": 1}))


def test_a_shared_scan_is_counted_once(source, client, mongo):
    scanner = Scanner(SimpleNamespace(client=client, uri=SecretStr(mongo.uri)))
    spec = ScanSpec(source.database.name, ("c",), SCAN_START, len(IDS), 0)
    scanner.expect("another")
    channels = [scanner.open(spec, ["v"], probe(client).last_write, wait=True) for _ in "ab"]
    scanner.stop_expecting("another")
    for channel in channels:
        assert sum(len(page.documents) for page in channel if page) == len(IDS)
    assert state_of(client).documents_read == len(IDS)


def test_samples_and_counts_read_no_more_than_they_give(source, client):
    with profiled(source.database) as entries:
        assert len(sample(client, (source.database.name, "c"), 30, ["v"])) == 30
        assert count_documents(client, definition(source, "v")) == {"c": len(IDS)}
    assert examined(entries) <= 40
    assert state_of(client).documents_read == 30


def from_the_fallback(source, client, filters, order, limit=300, **keys):
    body = {"database": source.database.name, "collection": "c", "index": "i", "limit": limit}
    body |= request(filters, order)
    found, templates = [], [definition(source, *order, **keys)]
    while True:
        answer = OrderedQuery(body, templates).fall_back(client, NotReady("It is a test."))
        found += [ref.id for ref in answer.refs]
        if not answer.next:
            return found
        body["startAfter"] = answer.next


@pytest.mark.parametrize("order", ["_id", "-_id"])
def test_the_fallback_keeps_the_simple_order_and_seeks_to_its_page(source, client, order):
    twin = source.database.twin
    twin.drop()
    twin.insert_many(source.find())
    for filters in (
        [("_id", "eq", "K0251")],
        [("_id", "eq", "k0251")],
        [("_id", "eq", {"a": "K0251"})],
        [("_id", "gt", "K0251")],
        [("_id", "lte", "k0250")],
        [("_id", "in", ["k0251", "K0253", 7])],
        [("_id", "prefix", "K02")],
        [("_id", "gte", 10)],
        [("_id", "lt", 490)],
        [],
    ):
        with profiled(source.database) as entries:
            found = from_the_fallback(source, client, filters, [order])
        assert found == find_ids(twin, filters, [order])
    if "collation" not in source.options():  # under one, no index has the simple order
        last_page = max(at for at, each in enumerate(entries) if each["op"] == "query")
        assert examined(entries[last_page:]) <= len(IDS) % 300 + 5
    assert state_of(client).documents_read >= len(IDS)


@pytest.mark.parametrize("order", ["_id", "-_id"])
def test_the_fallback_keeps_each_end_of_a_clustered_range_open_or_closed(db, client, order):
    ids = [None, *map(float, ("nan", "-inf", "inf")), *range(1, 6), *"abc", "", {}, {"a": 1}]
    for collection in (db.create_collection("c", **CLUSTERED), db.twin):
        collection.with_options(write_concern=MAJORITY).insert_many({"_id": id_} for id_ in ids)
    for low, high in ((2, 5), ("", "c")):
        lows, highs = [None, ("gt", low), ("gte", low)], [None, ("lt", high), ("lte", high)]
        for ends, limit in product(product(lows, highs), (1, 300)):
            filters = [("_id", *end) for end in ends if end]
            expected = repr(find_ids(db.twin, filters, [order]))  # NaN does not equal itself
            assert repr(from_the_fallback(db.c, client, filters, [order], limit)) == expected, ends
            if filters:
                own = {"_id": {f"${op}": value for _, op, value in filters}}
                found = from_the_fallback(db.c, client, [], [order], limit, filter=own)
                assert repr(found) == expected, own


def test_updates_and_traces_after_a_collection_becomes_clustered(db, new_engine):
    db.c.insert_many({"_id": n, "v": n} for n in range(3))
    engine = new_engine(ordered("i", "c", "v")).start().sync()
    with db.client.start_session() as session, session.start_transaction():
        db.c.update_many({}, {"$inc": {"v": 1}}, session=session)
    engine.sync()
    staged = db.create_collection("staged", **SHAPES["both"])
    staged.insert_many({"_id": f"k{n:04}", "v": n} for n in range(2000))
    staged.rename("c", dropTarget=True)
    engine.sync()

    def trace(id_):
        return engine.ok("POST", "/v1/trace", {"database": db.name, "collection": "c", "id": id_})

    with profiled(db) as entries:
        for n in range(10):
            some = [f"k{n + more:04}" for more in (0, 900, 1900)]
            with db.client.start_session() as session, session.start_transaction():
                db.c.update_many({"_id": {"$in": some}}, {"$set": {"v": -n}}, session=session)
            engine.sync()
        assert trace("k0900")["shards"][0]["verdict"] == "indexed"
        assert trace("K0900")["shards"][0]["verdict"] == "absent"
    assert examined(entries) <= 40
    assert_matches(engine, db.c, ["v"])
