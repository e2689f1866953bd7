"""Text searches of a store without an engine, held to MongoDB's own answers."""

import random
from contextlib import closing

import bson
import pytest

from engine.common.errors import BadRequest
from engine.config.template import Definition
from engine.kinds.text.query import TextQuery
from engine.kinds.text.store import TextStore
from engine.kinds.text.template import TextTemplate
from engine.shards.dry_run import forward_index_of
from engine.shards.forward_index import scanned
from engine.storage.memory import MemoryTable
from engine.values import raw
from engine.values.selection import Selection
from tests.engine.kinds.test_ordered_queries import SCALARS, any_value, flat, nested
from tests.support.engine import request, template
from tests.support.oracle import find_ids

pytestmark = pytest.mark.slow

DRINKS = [
    {"_id": 0, "title": "Green tea", "body": "a cup of it", "shop": "x"},
    {"_id": 1, "title": "Black tea", "body": "not green at all", "shop": "y"},
    {"_id": 2, "title": "Coffee", "body": "better than tea", "shop": "x"},
    {"_id": 3, "title": "Android", "body": ["running python", "tea, green"], "shop": 7},
    {"_id": 4, "shop": "x"},
]
WEIGHTED = {"fields": [{"field": "title", "weight": 5}, "body"], "filterFields": ["shop"]}


class Index:
    def __init__(self, folder, **keys):
        made = TextTemplate.model_validate(template("text", "t", "c", **keys))
        self.definition, self.table = Definition("d", made), MemoryTable()
        self.store = TextStore(made, self.table, folder)

    def write(self, documents, gone=()):
        cut = Selection([(b"_id",), *self.definition.paths]).apply
        batch = scanned("c", [cut(bson.encode(each)) for each in documents])
        deleted = scanned("c", [bson.encode({"_id": id_}) for id_ in gone])
        batch |= {key: (id_, None) for key, (id_, _) in deleted.items()}
        prepared = forward_index_of(self.definition.template, self.table).prepare(batch)
        self.store.apply(prepared.for_store, prepared.batch)
        self.table.write(prepared.batch.writes)
        self.store.refresh()
        return self

    def query(self, text, **body):
        return TextQuery({"database": "d", "index": "t", "query": text, **body}, [self.definition])

    def ask(self, text, **body):
        return self.query(text, **body).run(self.store, None)

    def refs(self, text, **body):
        while True:
            answer = self.ask(text, **body)
            yield from answer.refs
            if not answer.next:
                return
            body["startAfter"] = answer.next

    def ids(self, text, **body):
        return [ref.id for ref in self.refs(text, **body)]

    def close(self):
        self.store.close()


@pytest.fixture(scope="module")
def drinks(tmp_path_factory):
    with closing(Index(tmp_path_factory.mktemp("text"), **WEIGHTED, language="en")) as index:
        yield index.write(DRINKS)


@pytest.mark.parametrize(("make", "fields"), [(flat, "a b c"), (nested, "c p.x p.0")])
def test_random_filters_sorts_and_facets(db, tmp_path, make, fields):
    rng, fields = random.Random(fields), fields.split()
    documents = [
        {"_id": n, "body": rng.choice(["tea", "tea cup", "cup"]), **make(rng)} for n in range(200)
    ]
    db.c.insert_many(documents)
    db.c.create_index([("body", "text")])
    db.tea.insert_many(db.c.find({"$text": {"$search": "tea"}}))
    with closing(Index(tmp_path, fields=["body"], filterFields=fields)) as index:
        index.write([{"_id": n, "body": "tea", "c": 1} for n in range(190, 210)])
        rng.shuffle(documents)
        index.write(documents[:120]).write(documents[120:], gone=range(200, 210))
        scores, found = {ref.id: ref.score for ref in index.refs("tea")}, 0
        for _ in range(120):
            filters = []
            for field in rng.choices(fields, k=rng.randrange(3)):
                op = rng.choice(["eq", "gt", "gte", "lt", "lte", "prefix", "in"])
                value = {
                    "prefix": rng.choice(["", "a", "a\0", "a."]),
                    "in": [any_value(rng, 1), *rng.sample(SCALARS, 5)][: rng.randrange(7)],
                }.get(op, any_value(rng, 1))
                filters.append((field, op, value))
            sortable = ["_id", "c", rng.choice([each for each in fields if each != "c"])]
            order = [rng.choice(["", "-"]) + f for f in rng.sample(sortable, rng.randrange(4))]
            text = rng.choice(["tea", ""]) if filters or order else "tea"
            expected = find_ids(db.tea if text else db.c, filters, order)
            if text and not order:
                expected.sort(key=lambda id_: -scores[id_])
            body = request(filters, order) | {"limit": rng.choice([9, 60])}
            refs = [(ref.id, ref.score) for ref in index.refs(text, **body)]
            assert refs == [(n, scores[n] if text else 0) for n in expected], (text, body)
            answer = index.ask(text, **body, facets=["c"])
            counts = [(each.value, each.count) for each in answer.facets["c"]]
            assert repr(counts) == repr(facet_of(db.c, "c", expected, counts)), (text, body)
            assert answer.total == len(expected)
            found += bool(expected)
    assert found > 60


def facet_of(collection, field, ids, ours):
    """`$group`'s counts. Of equal values, such as 1 and 1.0, it takes the one in `ours`."""
    stages = [
        {"$match": {"_id": {"$in": ids}, field: {"$not": {"$size": 0}}}},
        {"$unwind": {"path": f"${field}", "preserveNullAndEmptyArrays": True}},
        {"$match": {field: {"$not": {"$type": "array"}}}},
        {"$group": {"_id": {"$ifNull": [f"${field}", None]}, "ids": {"$addToSet": "$_id"}}},
        {"$project": {"count": {"$size": "$ids"}}},
        {"$sort": {"count": -1, "_id": 1}},
        {"$set": {"at": {"$indexOfArray": [{"$literal": [v for v, _ in ours]}, "$_id"]}}},
    ]
    return [(ours[row["at"]][0], row["count"]) for row in collection.aggregate(stages)]


def test_long_values_and_many_values(tmp_path):
    long = "x" * 70_000
    with closing(Index(tmp_path, fields=["body"], filterFields=["a"])) as index:
        index.write({"_id": n, "a": a} for n, a in enumerate([long + "1", long + "2", "y"]))
        assert index.ids("", **request([("a", "eq", long + "2")], [])) == [1]
        assert index.ids("", **request([("a", "prefix", "xx")], [])) == [0, 1]
        assert sorted(index.ids("", **request([], ["-a"]), limit=1)[1:]) == [0, 1]
        for values, note in ((200, "shows 100 of its 201"), (10_001, "more than 10,000")):
            answer = index.write([{"_id": 3, "a": list(range(values))}]).ask("", facets=["a"])
            assert (len(answer.facets["a"]), note in answer.notes[0]) == (100, True)


def test_a_weight_holds_however_common_the_word_is_in_its_field(tmp_path):
    with closing(Index(tmp_path, **WEIGHTED)) as index:
        index.write(
            {"_id": n, "title": "tea" if n else "x", "body": "x" if n else "tea"} for n in range(30)
        )
        for gone in ((), range(20, 30)):
            scores = [ref.score for ref in index.write([], gone).refs("tea")]
            assert scores[0] / scores[-1] == pytest.approx(5, rel=1e-3)


def test_the_advanced_syntax(db, drinks):
    db.c.insert_many(DRINKS)
    db.c.create_index([("title", "text"), ("body", "text")])
    for ours, theirs in {
        "tea -green": "tea -green",
        "android OR coffee": "android coffee",
        'tea -"green tea"': 'tea -"green tea"',
        "(cup OR runs) -python": "cup runs -python",
    }.items():
        expected = db.c.distinct("_id", {"$text": {"$search": theirs}})
        assert sorted(drinks.ids(ours, syntax="advanced")) == expected, ours
    for text, expected in {
        "andro*": [3],
        "RUNNING*": [3],
        "cofee~ OR pyhton~": [2, 3],
        "cfee~": [],
        "cofffeee~2": [2],
        "title:green": [0],
        "-title:tea": [2, 3, 4],
        "body:(green OR cup) AND title:tea": [0, 1],
        'body:"tea green"': [3],
        '"python tea"': [],
        "black OR -tea": [1, 4],
        "-(green OR coffee)": [4],
        "black tea OR coffee": [1, 2],
        "coffee & - tea": [2],
        "12:30 OR http://cup": [],
    }.items():
        assert sorted(drinks.ids(text, syntax="advanced", limit=1)) == expected, text


def test_a_wrong_request_is_explained(drinks):
    for text, words in {
        "tea (a": "position 5 of the query, this ( is never closed",
        "tea)": "position 4",
        'a "b': "position 3 of the query, this quote",
        "OR a": "nothing before",
        "a OR": "position 3 of the query, OR has nothing after",
        "a ()": "empty",
        "*oid": "position 1 of the query, * must end a word",
        "an*oid": "position 3",
        "tea~3": "~ must end a word",
        '"a b"~2': "cannot follow a phrase",
        "titel:a": "Did you mean 'title'?",
        "shop:x": "put the condition in `filters`",
        "title: a": "no word after it",
        "title:-a": "-title:word",
        "(" * 2000: "more than 8 deep",
        "ab* " * 17: "more than 16 words",
        "a" * 65 + "~": "more than 64 characters",
    }.items():
        with pytest.raises(BadRequest) as refusal:
            drinks.query(text, syntax="advanced")
        assert (refusal.value.code, words in str(refusal.value)) == ("bad_syntax", True), text
    for body, words in (
        ({"facets": ["title"]}, "cannot count by 'title'"),
        (request([("shops", "eq", 1)], []), "Did you mean 'shop'?"),
        (request([("shop", "gt", "x" * 2000)], []), "too long"),
        (request([], ["shop", "-shop"]), "twice"),
        ({"highlight": True, "limit": 1001}, "at most 1,000"),
        ({"startAfter": "é"}, "not a cursor"),
        ({"startAfter": drinks.ask("green", limit=1).next}, "not a cursor"),
    ):
        with pytest.raises(BadRequest) as refusal:
            drinks.query("tea", **body)
        assert words in str(refusal.value)


def test_any_text_is_answered_or_refused(drinks):
    rng, answered = random.Random(0), 0
    pieces = [*'  ()"“”-*~:2\\é東', "tea", " OR ", " AND ", "title:"]
    for _ in range(3000):
        text = "".join(rng.choices(pieces, k=rng.randrange(7)))
        try:
            answered += bool(drinks.ask(text, syntax="advanced").total)
        except BadRequest as refusal:
            assert refusal.code == "bad_syntax"  # noqa: PT017
    assert answered > 50


def test_notes(drinks):
    for text in ("tea -green", "andro*", "a OR b", "tae~", "title:tea", "a NOT b", "?!"):
        assert len(drinks.query(text).notes) == 1, text
    for text in ("e-mail", "a - b", "2*3", "-5", '"a OR b"', "a or b", "12:30", ""):
        assert not drinks.query(text).notes, text
    assert not drinks.query("(a OR b) -c", syntax="advanced").notes
    assert "(a b) OR c" in drinks.query("a OR b -c", syntax="advanced").notes[0]
    assert "Types must match" in drinks.ask("tea", **request([("shop", "eq", True)], [])).notes[0]
    assert drinks.ask("tea", **request([("shop", "eq", "z")], [])).notes is None


def test_highlights(drinks):
    def marked(text, **document):
        fields = raw.fields(bson.encode(document))
        found = drinks.query(text, syntax="advanced").highlights(fields, ["title", "body"])
        return [(h.field, *(h.text[start:stop] for start, stop in h.ranges)) for h in found]

    assert marked("run -tea", title="🙂 é Running tea", body=["x", "<b>runs"]) == [
        ("title", "Running"),
        ("body", "runs"),
    ]
    assert marked('"green tea" tea', body="green, green tea") == [("body", "green tea")]
    assert marked("title:andro* pyhton~", title="Android python piton", body="android") == [
        ("title", "Android", "python")
    ]
    body = "tea " + "filler " * 100 + "green and tea " + "filler " * 100
    (passage,) = drinks.query("green tea").highlights({b"body": raw.from_python(body)}, ["body"])
    assert [passage.text[start:stop] for start, stop in passage.ranges] == ["green", "tea"]
    assert (f" {passage.text} " in body, 200 < len(passage.text) <= 240) == (True, True)


def test_unicode_text_is_found_and_highlighted(tmp_path):
    document = {"_id": 0, "body": "José Peña lives in 東京都庁"}
    with closing(Index(tmp_path, fields=["body"], analyzer="unicode")) as index:
        index.write([document, {"_id": 1, "body": "京 東"}])
        for text, part in {"pena": "Peña", "PEÑ*": "Peña", "josu~": "José", "東京": "東京"}.items():
            assert index.ids(text, syntax="advanced") == [0], text
            query = index.query(text, syntax="advanced")
            (passage,) = query.highlights(raw.fields(bson.encode(document)), ["body"])
            assert [passage.text[start:stop] for start, stop in passage.ranges] == [part]


@pytest.mark.parametrize("keys", [{}, {"filterFields": ["a"]}])
def test_pages_under_ties_and_writes(tmp_path, keys):
    rng = random.Random(0)
    ids = [*range(200), *(f"a long start that many share {n:03}" for n in range(200))]
    documents = [{"_id": id_, "body": "tea cup" + " x" * rng.randrange(3)} for id_ in ids]
    rng.shuffle(documents)
    with closing(Index(tmp_path, fields=["body"], **keys)) as index:
        index.write(documents[:250]).write(documents[250:])
        whole = index.ask("tea cup", limit=1000).refs
        assert list(index.refs("tea cup", limit=7)) == whole
        if keys:
            assert whole == sorted(whole, key=lambda ref: (-ref.score, ids.index(ref.id)))
        seen, body = [], {"limit": 90}
        while body.get("startAfter", True):  # each round moves every score, and takes an anchor
            answer = index.ask("tea cup", **body)
            seen += [ref.id for ref in answer.refs]
            body["startAfter"] = answer.next
            index.write([{"_id": -len(seen), "body": "other words"}], gone=seen[-1:])
        assert sorted(seen, key=ids.index) == ids


def test_a_template_without_new_keys_is_stored_and_scored_as_released(tmp_path):
    with closing(Index(tmp_path, fields=["title", "body"])) as index:
        index.write(DRINKS)
        assert index.definition.template.layout() == [None, ["body", "title"]]
        assert index.ask("tea green", syntax="advanced").refs == index.ask("tea green").refs
        assert sorted(index.ids("tea -green OR andro*", syntax="advanced")) == [2, 3]
        with pytest.raises(BadRequest, match="keeps its fields apart"):
            index.query("title:tea", syntax="advanced")
    with closing(Index(tmp_path / "one", fields=["title"])) as index:
        assert index.write(DRINKS).ids("title:green", syntax="advanced") == [0]
