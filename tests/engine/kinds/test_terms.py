import random
import re
from collections import Counter
from itertools import cycle

from tests.support.engine import template
from tests.support.kinds import TERMS
from tests.support.oracle import assert_exact

NEVER = {"interval": "1h"}


def sizes(rows, term):
    return [len(row["ids"]) for row in rows.find({"term": term}, sort=[("chunkIndex", 1)])]


def found(engine, query, collection="c", **body):
    answer = engine.ask(
        index=engine.templates[0]["name"], collection=collection, query=query, **body
    )
    return [ref["id"] for ref in answer["refs"]], answer["total"]


def test_chunks_are_packed_and_an_edit_writes_only_its_own(db, out, new_engine):
    counts = {"under": 4999, "full": 5000, "over": 5001, "all": 12_000}
    db.c.insert_many(
        {"_id": n, "body": " ".join(word for word, count in counts.items() if n < count)}
        for n in range(12_000)
    )
    engine = new_engine(TERMS, publish=NEVER).start().sync()
    assert {term: sizes(out.terms, term) for term in counts} == {
        "under": [4999], "full": [5000], "over": [5000, 1], "all": [5000, 5000, 2000],
    }  # fmt: skip
    assert engine.publishing()["chunksPerTerm"] == 7 / 4
    assert found(engine, "all over", limit=2) == ([0, 1], 5001)

    def written(id_, body):
        before = list(out.terms.find())
        count = engine.publishing()["persisted"]
        db.c.update_one({"_id": id_}, {"$set": {"body": body}})
        engine.sync()
        changed = [
            (row["term"], row["chunkIndex"]) for row in out.terms.find() if row not in before
        ]
        return sorted(changed), engine.publishing()["persisted"] - count

    assert written(7000, "fresh") == ([("all", 1), ("fresh", 0)], 2)
    assert sizes(out.terms, "all") == [5000, 4999, 2000]
    assert written(11_000, "all all under full") == ([("all", 2), ("full", 1), ("under", 0)], 3)
    assert written(5000, "all") == ([], 1)
    assert (sizes(out.terms, "over"), sizes(out.terms, "under")) == ([5000], [5000])
    assert written(7000, "") == ([], 1)
    assert out.terms.count_documents({"term": "fresh"}) == 0
    assert found(engine, "full all under")[1] == 5000
    plan = out.terms.find({"collection": "c", "term": "all"}).explain()
    assert "IXSCAN" in str(plan["queryPlanner"]["winningPlan"])


def test_words_arrays_nested_fields_and_limits(db, out, new_engine):
    engine = (
        new_engine(template("terms", "t", "c", "title", "parts.text"), publish=True).start().sync()
    )
    db.c.insert_many(
        [
            {
                "_id": 1,
                "title": "Café, CAFÉ! Привет",
                "parts": [{"text": ["one", 2]}, {"text": "two"}],
            },
            {"_id": "long", "title": f"before {'x' * 100_000} after"},
            {"_id": 3, "title": 42},
            {"_id": "k" * 3000, "title": "huge"},
        ]
    )
    engine.sync()
    assert sorted(out.t.distinct("term")) == ["after", "before", "café", "one", "two", "привет"]
    assert out.t.find_one({"term": "café"}, {"_id": 0}) == {
        "collection": "c", "term": "café", "chunkIndex": 0, "ids": [1], "tf": [2],
    }  # fmt: skip
    assert found(engine, "TWO café") == ([1], 1)
    assert found(engine, "before " + "x" * 300) == found(engine, "?!") == ([], 0)
    assert (engine.index()["documents"], engine.index()["deadLetters"]) == (2, 1)
    assert engine.search(index="t", collection="other", query="a").status == 400
    db.c.delete_one({"_id": 1})
    db.c.insert_one({"_id": 1.0, "title": "café"})
    assert [type(id_) for id_ in found(engine.sync(), "café")[0]] == [float]


def test_drops_and_renames_reach_the_published_rows(db, out, new_engine):
    for name in ("c1", "c2", "other"):
        db[name].insert_one({"_id": 1, "body": f"in {name}"})
    engine = new_engine(TERMS | {"collectionPattern": "c{n}"}, publish=True).start().sync()
    db.c1.drop()
    db.other.rename("c3")
    assert_exact(engine, db)
    assert out.terms.distinct("collection") == ["c2", "c3"]
    db.client.drop_database(db.name)
    engine.sync()
    assert out.terms.count_documents({}) == 0


def test_books(db, new_engine, sample):
    db.books.insert_many(sample("books"))
    fields = ("title", "authors", "longDescription")
    engine = (
        new_engine(*(template(kind, kind, "books", *fields) for kind in ("terms", "text")))
        .start()
        .sync()
    )

    def by_mongodb(*patterns):
        whole = (rf"(?<![\p{{L}}\p{{N}}]){each}(?![\p{{L}}\p{{N}}])" for each in patterns)
        clauses = [
            {"$or": [{f: {"$regex": each, "$options": "i"}} for f in fields]} for each in whole
        ]
        return {book["_id"] for book in db.books.find({"$and": clauses})}

    def by_index(index, query):
        return {
            ref["id"]
            for ref in engine.ask(index=index, collection="books", query=query, limit=500)["refs"]
        }

    for query in ("java", "Android action", "web services xml", "king", "the of and"):
        assert (
            by_index("terms", query)
            == by_index("text", query)
            == by_mongodb(*query.split())
            != set()
        )
    phrase = by_mongodb(re.sub(" ", r"[^\\p{L}\\p{N}]+", "web services"))
    assert by_index("text", '"web services"') == phrase < by_mongodb("web", "services")


def test_pages_and_notes(db, new_engine):
    rng = random.Random(1)
    db.c.insert_many({"_id": n, "body": "all" + " most" * (n % 9 > 0)} for n in range(5400))
    engine = new_engine(TERMS).start().sync()
    db.c.insert_many({"_id": f"{rng.random()}", "body": "all most late"} for _ in range(300))
    engine.sync()

    def ask(query, **body):
        return engine.search(index="terms", collection="c", query=query, **body)

    def pages(query, limits, between=lambda page: None):
        ids, after = [], None
        limits = cycle(limits)
        while True:
            answer = ask(query, limit=(limit := next(limits)), startAfter=after).body
            ids += (page := [ref["id"] for ref in answer["refs"]])
            if not (after := answer["next"]):
                return ids, answer["total"], len(page)
            assert len(page) == limit
            between(page)

    def holding(query):
        clauses = [{"body": {"$regex": word}} for word in query.split()]
        return set(db.c.distinct("_id", {"$and": clauses}))

    for query, limits in {"all": [100, 4900, 1, 199], "most all": [900], "late": [60]}.items():
        ids, total, last = pages(query, limits)
        assert (ids, total) == found(engine, query, limit=10_000)
        assert (set(ids), total, last > 0) == (holding(query), len(ids), True)

    changed = set()

    def change(page):
        """A page's end goes, others leave and return, and `all` becomes the rarer word."""
        moved = rng.sample(range(5400), 60)
        changed.update(page[-40:], moved)
        db.c.delete_many({"_id": {"$in": page[-40:]}})
        if len(page) == 50:
            db.c.insert_many({"body": "most"} for _ in range(700))
        for body in ("", "all most"):
            db.c.update_many({"_id": {"$in": moved}}, {"$set": {"body": body}})
            engine.sync()

    before = holding("all most")
    ids = pages("all most", [50, 2500, 2400, 1000], change)[0]
    assert Counter(id_ for id_ in ids if id_ not in changed) == Counter(before - changed)

    cursor = ask("all", limit=1).body["next"]
    for query, after in (("most", cursor), ("all", cursor[:-2]), ("all", "é"), ("all", "")):
        assert ask(query, startAfter=after).body["error"]["code"] == "bad_cursor"
    engine.run("rebuild", "terms")
    assert "rebuilt" in ask("all", startAfter=cursor).body["error"]["message"]

    for query, sign in {
        "tea -green": "'-green' does not leave",
        "andro*": "'andro*' matches just",
        "andriod~": "no similar one",
        "a OR b": "no choice",
        "a AND b": "Leave it out",
        "a NOT b": "-word",
        '"green tea"': "quotes",
        "body:tea": "'body:'",
        "?!": "no word",
        "x" * 256: "255 bytes",
    }.items():
        (note,) = ask(query).body["notes"]
        assert sign in note
    for query in ("all", "e-mail", "tea - green", "-5 degrees", "this or that", '5" nail', "2*3"):
        assert "notes" not in ask(query).body
