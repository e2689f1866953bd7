import shutil
from contextlib import closing

from tantivy import Index

from engine.kinds.text.index import TextIndex
from engine.kinds.text.schema import Layout
from engine.kinds.text.template import TextTemplate
from engine.values import raw, sortkey
from tests.support import traffic
from tests.support.engine import template
from tests.support.kinds import ORDERED, TEXT
from tests.support.oracle import assert_exact
from tests.support.tampering import unseen
from tests.support.waiting import eventually


def ids(engine, query):
    return [ref["id"] for ref in engine.ask(index="text", collection="c", query=query)["refs"]]


def total(engine):
    return engine.ask(index="text", collection="c", query="word")["total"]


def add(db, count):
    db.c.insert_many({"body": "word"} for _ in range(count))


def test_ranking_phrases_and_stemming(db, new_engine):
    bodies = [
        "the quick fox was running",
        "fox fox fox",
        "a fox, quick to run far and wide",
        ["quick", "fox"],
    ]
    db.c.insert_many({"_id": n, "body": body} for n, body in enumerate(bodies))
    engine = new_engine(template("text", "text", "c", "body", language="English")).start().sync()
    refs = engine.ask(index="text", collection="c", query="fox")["refs"]
    assert [ref["id"] for ref in refs] == [1, 3, 0, 2]
    assert refs[0]["score"] > refs[1]["score"] > 0
    assert ids(engine, '"quick fox"') == [0]
    assert sorted(ids(engine, "runs QUICK")) == [0, 2]
    assert ids(engine, "key:marker OR (fox") == ids(engine, '"') == ids(engine, "") == []
    assert ids(engine, '-fox +"far') == [2]


def test_commits_on_count_on_time_and_at_shutdown(db, new_engine, tmp_path):
    engine = new_engine(TEXT | {"commitEvery": {"documents": 5, "interval": "1h"}}).start().sync()
    add(db, 4)
    eventually(lambda: engine.index()["documents"] == 4)
    assert (total(engine), engine.index()["lagEvents"]) == (0, 4)
    assert engine.index()["lagSeconds"] > 0
    add(db, 1)
    eventually(lambda: total(engine) == 5)

    add(db, 2)
    eventually(lambda: engine.index()["documents"] == 7)
    engine.stop()
    (folder,) = engine.root.glob("data/indexer/shards/*/text/*/text")
    assert Index.open(str(folder)).searcher().num_docs == 7 + 1  # and the marker

    engine.set_templates([TEXT | {"commitEvery": {"documents": 10**6, "interval": "300ms"}}])
    engine.start()
    eventually(lambda: add(db, 1) or total(engine) > 7)  # a trickle never lets it fall idle
    assert engine.index()["generation"] == 1


def test_what_was_not_committed_is_fed_again_after_a_kill(db, new_engine):
    traffic.fill(db.c, 50)
    engine = new_engine(TEXT | {"commitEvery": {"interval": "1h"}}).start().sync()
    db.c.update_many({"_id": {"$lt": 9}}, {"$set": {"body": "word"}})
    db.c.delete_many({"_id": {"$in": [0, 49]}})  # 0 may be gone as soon as its update is looked up
    eventually(lambda: engine.index()["documents"] == 48)
    engine.kill()
    assert total(engine.start()) == 8
    assert_exact(engine, db)
    assert engine.index()["generation"] == 1


def test_lost_or_old_tantivy_files_are_found_at_the_start(db, new_engine, tmp_path):
    traffic.fill(db.c, 50)
    engine = new_engine(TEXT, ORDERED).start().sync()

    def older(folder):
        shutil.rmtree(folder)
        shutil.copytree(tmp_path / "old", folder)

    def truncated(folder):
        max(folder.glob("*.idx"), key=lambda file: file.stat().st_size).write_bytes(b"")

    for generation, harm in enumerate((older, truncated, shutil.rmtree), 1):
        (folder,) = engine.root.glob(f"data/indexer/shards/*/text/{generation:06}/text")
        shutil.copytree(folder, tmp_path / "old", dirs_exist_ok=True)
        add(db, 1)
        db.c.update_many({"body": "word"}, {"$set": {"body": 7}})
        db.c.update_one({"_id": 1}, {"$set": {"body": f"w{generation}"}})
        engine.sync().stop()
        harm(folder)
        engine.start().sync()
        assert [each["generation"] for each in engine.status()["indexes"]] == [generation + 1, 1]
        assert str(folder.parent) in engine.jobs()[0]["cause"]
        assert 1 in ids(engine, f"w{generation}")
    assert not list(engine.root.glob("data/indexer/shards/*/ordered/*/text"))


def test_weights_and_filter_values_through_the_lifecycle(db, new_engine):
    def tickets(title_weight):
        fields = [{"field": "title", "weight": title_weight}, {"field": "body"}]
        keys = {"filterFields": ["tenant"], "fetchable": ["title"]}
        return template("text", "text", "c", **keys) | {"fields": fields}

    def found(tenant):
        refs = engine.ask(index="text", filters=[{"field": "tenant", "value": tenant}])["refs"]
        return [ref["id"] for ref in refs]

    db.c.insert_many(
        [
            {"_id": 0, "title": "tea", "body": "cup", "tenant": "a"},
            {"_id": 1, "title": "cup", "body": "tea", "tenant": "a"},
        ]
    )
    # Enough for the build to go through a worker process.
    db.c.insert_many(
        {"_id": n, "title": "x", "body": "y" + "." * 900, "tenant": n} for n in range(2, 999)
    )
    engine = new_engine(tickets(9) | {"commitEvery": {"interval": "1h"}}).start().sync()
    assert ids(engine, "tea") == [0, 1]
    body = {"database": db.name, "index": "text", "query": "tea", "highlight": True}
    reply = engine.call("POST", "/v1/search", body, token=engine.endpoint["readOnlyToken"])
    assert [ref["highlights"] for ref in reply.body["refs"]] == [
        [{"field": "title", "text": "tea", "ranges": [[0, 3]]}],
        [],
    ]

    db.c.update_one({"_id": 1}, {"$set": {"tenant": ["b", 2.0]}})
    eventually(lambda: engine.index()["lagEvents"] == 1)
    engine.kill()
    engine.set_templates([tickets(0.1)])
    engine.start().sync()
    assert (ids(engine, "tea"), found(2), engine.index()["generation"]) == ([1, 0], [1, 2], 1)
    assert engine.ask(index="text", query="tea", facets=["tenant"])["facets"] == {
        "tenant": [{"value": value, "count": 1} for value in (2, "a", "b")]
    }
    trace = engine.ok("POST", "/v1/trace", {"database": db.name, "collection": "c", "id": 0})
    assert trace["shards"][0]["entries"] == [
        {"field": "body", "text": "cup"},
        {"field": "title", "text": "tea"},
        {"field": "tenant", "value": "a"},
    ]

    with unseen(engine):  # the source moves on, and Tantivy gets a value that nothing calls for
        db.c.update_one({"_id": 0}, {"$set": {"tenant": "c"}})
        (folder,) = engine.root.glob("data/indexer/shards/*/text/*/text")
        layout = Layout(TextTemplate.model_validate(tickets(1)))
        with closing(TextIndex(folder, layout)) as index:
            wrong = ["w0y" + "." * 900, "w1x", "s0" + sortkey.NULL.hex()]
            id_ = raw.from_python(5)
            index.feed([(b"c\0", id_, layout.prepared(id_, wrong), True)], loading=False)
            index.commit(index.sequence)
    assert (found("c"), found(5), found(None)) == ([], [], [5])
    assert engine.verify("text", repair=True)["repaired"] == 2
    engine.sync()
    assert (found("c"), found(5), found(None)) == ([0], [5], [])
