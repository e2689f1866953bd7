"""Edits that are held, and what they would change for real searches."""

import json

from bson import ObjectId

from engine.contract.search import Ref, ScoredRef, TermsAnswer, TextAnswer
from engine.query.alignment import align
from engine.query.recent import RecentSearches
from tests.support import traffic
from tests.support.engine import ordered, request, template
from tests.support.kinds import EVERY_KIND, NAMES
from tests.support.waiting import eventually

BOOKS = template("text", "books", "c", "title")
EDIT = template("text", "books", "c", "title", "blurb")
# Scores move with the deleted documents that a generation still holds, so text is sorted here.
SORTED_TEXT = [t | {"filterFields": ["at"]} if t["name"] == "text" else t for t in EVERY_KIND]


def stage(engine, edit, **keys):
    engine.ok("POST", "/v1/templates", {"template": edit, "hold": True} | keys)
    (job,) = eventually(lambda: engine.status()["activeJobs"])
    return engine.wait(job["id"], "held")


def found(engine, query, **keys):
    return [ref["id"] for ref in engine.ask(index="books", query=query, **keys)["refs"]]


def searches(engine, job):
    return engine.job(job["id"])["result"]["comparison"]["searches"]


def ids(outcome):
    return sorted(ref["id"] for ref in outcome["answer"]["refs"])


def test_a_staged_edit_is_compared_outlives_a_kill_and_is_swapped_or_discarded(db, new_engine):
    other = db.client[f"{db.name}_other"]
    for each in (db, other):
        each.c.insert_many(
            [
                {"_id": 1, "title": "whale", "blurb": "sea"},
                {"_id": 2, "title": "sea", "blurb": "zyzzyva"},
            ]
        )
    engine = new_engine(BOOKS, databases=[db.name, other.name]).start().sync()
    for query in ("sea", "whale", "sea", "zyzzyva"):
        found(engine, query, fetch=["title"])
    renamed = {"template": EDIT | {"name": "new"}, "replaces": "books", "hold": True}
    assert engine.call("POST", "/v1/templates", renamed).body["error"]["code"] == "cannot_hold"

    job = stage(engine, EDIT, replaces="books")
    comparison = job["result"]["comparison"]
    assert (job["database"], comparison["changed"]) == (None, 4)
    assert [line for line in comparison["templateDiff"].splitlines()[2:] if line[0] == "+"] == [
        "+      - {field: blurb}"
    ]
    compared = comparison["searches"]
    assert (compared["compared"], compared["changed"]) == (3, 2)
    assert {
        each["search"]["query"]: (each["changed"], ids(each["serving"]), ids(each["held"]))
        for each in compared["examples"]
    } == {"sea": (True, [2], [1, 2]), "zyzzyva": (True, [], [2]), "whale": (False, [1], [1])}

    reader, path = engine.endpoint["readOnlyToken"], f"/v1/jobs/{job['id']}"
    typed = {"searches": [{"database": other.name, "query": "sea"}], "documents": True}
    for route in (path, "/v1/jobs", "/v1/status"):
        body = engine.call("GET", route, token=reader).body
        assert '"compared": 3' in (text := json.dumps(body, default=str))
        assert '"query"' not in text
    assert engine.call("POST", f"{path}/compare", typed, token=reader).status == 403
    (example,) = engine.ok("POST", f"{path}/compare", typed)["examples"]
    assert [ref["document"] for ref in example["serving"]["answer"]["refs"]] == [
        other.c.find_one(2)
    ]
    assert engine.call("POST", f"{path}/compare", {"searches": [{"query": "a"}]}).status == 400
    assert found(engine, "unheardof") == []
    eventually(lambda: searches(engine, job)["compared"] == 4)

    engine.kill()
    stored = (each for each in engine.root.rglob("*") if each.is_file())
    assert [each for each in stored if b"unheardof" in each.read_bytes()] == []
    db.c.insert_one({"_id": 3, "title": "ship", "blurb": "sea"})
    assert engine.start().job(job["id"])["state"] == "held"
    assert found(engine.sync(), "sea") == [2]
    assert engine.steer(job["id"], "cancel")["state"] in ("cancelled", "held", "running")
    engine.wait(job["id"], "cancelled")
    assert [each["template"] for each in engine.ok("GET", "/v1/templates")["templates"]] == [
        BOOKS
    ] * 2
    assert not any(each["outdated"] or each["warning"] for each in engine.status()["indexes"])

    job = stage(engine, EDIT, replaces="books")
    assert engine.restart().steer(job["id"], "swap")["state"] != "held"
    engine.wait(job["id"])
    assert sorted(found(engine.sync(), "sea")) == [1, 2, 3]
    manifests = [json.loads(each.read_text()) for each in engine.root.rglob("manifest.json")]
    assert [(each["format"], "staged" in each) for each in manifests] == [(1, False)] * 2
    engine.run("rollback", "books")
    assert found(engine, "sea") == [2]


def test_no_other_rebuild_lets_a_staged_edit_through(db, new_engine):
    key = ObjectId()
    db.c.insert_many({"_id": n, "a": key, "b": -n} for n in range(300))
    engine = new_engine(ordered("i", "c", "a")).start().sync()
    asked = request([("a", "eq", key)], ())
    assert len(engine.ask(collection="c", **asked)["refs"]) == 100
    running = engine.slow_rebuild("i")
    edit = {"template": ordered("i", "c", "b"), "replaces": "i"}
    engine.ok("POST", "/v1/templates", edit | {"hold": True})
    (example,) = engine.finish(running, "held")["comparison"]["searches"]["examples"]
    assert example["search"]["filters"][0]["value"] == key
    assert (len(ids(example["serving"])), "No index fits" in example["held"]["error"]) == (
        100,
        True,
    )
    assert engine.index()["generation"] == 1
    engine.ok("POST", "/v1/templates", edit | {"template": ordered("i", "c", "a", "b")})
    engine.wait(running)
    assert (engine.index()["generation"], engine.index()["outdated"]) == (2, False)

    engine.steer(stage(engine, ordered("new", "c", "b"))["id"], "cancel")
    eventually(lambda: not engine.status()["activeJobs"])
    assert [each["name"] for each in engine.status()["indexes"]] == ["i"]
    job = stage(engine, ordered("new", "c", "b"))
    assert engine.index("new")["generation"] is None
    engine.steer(job["id"], "swap")
    assert engine.wait(job["id"])["result"]["comparison"]["added"] == 300


def test_what_has_nothing_to_serve_gets_the_earlier_form(db, new_engine):
    """An index in memory after a restart, and a database that appears meanwhile."""
    late = db.client[f"{db.name}_late"]
    db.c.insert_one({"_id": 1, "a": 1, "b": 2})
    earlier = ordered("i", "c", "a", backend="memory")
    engine = new_engine(earlier, databases=[db.name, f"{db.name}_l*"]).start().sync()
    engine.run("rebuild", "i")
    job = stage(engine, earlier | {"fields": [{"field": "b"}]}, replaces="i")
    assert "Swap or discard" in engine.refusal("rollback", "i")
    late.c.insert_one({"_id": 1, "a": 1, "b": 2})
    engine.restart().sync()

    def servers(field):
        asked = {"collection": "c", **request((), [field])}
        replies = (engine.search(**asked, database=each.name) for each in (db, late))
        return [each.body.get("servedBy") for each in replies]

    def states():
        return [each["state"] for each in engine.status()["activeJobs"]]

    eventually(lambda: states() == ["held", "held"] and servers("a") == ["index", "index"])
    assert "index" not in servers("b")
    engine.steer(job["id"], "swap")
    eventually(lambda: not states())
    assert servers("b") == ["index", "index"]
    assert not any(each["staged"] for each in engine.status()["indexes"])


def test_writes_during_a_comparison_are_no_difference(db, new_engine):
    traffic.fill(db.c, 300)
    engine = new_engine(*SORTED_TEXT).start().sync()
    asked = {
        "ordered": [{"collection": "c", **request([("sender", "eq", n)], ())} for n in range(8)],
        "terms": [{"query": word, "limit": 5} for word in traffic.WORDS[:8]],
        "text": [{"query": word, "orderBy": [{"field": "at"}]} for word in traffic.WORDS[:8]],
        "counter": [{"level": "senders", "key": {"sender": n}} for n in range(7)]
        + [{"level": "pairs", "list": {"by": "n", "limit": 5000}}],
        "routing": [{"key": [tag]} for tag in "abcde"] + [{"partition": n} for n in range(3)],
    }
    with traffic.traffic(db.c):
        for name, job in [(name, engine.submit("rebuild", name, hold=True)) for name in NAMES]:
            assert "templateDiff" not in engine.wait(job, "held")["result"]["comparison"]
            for _ in range(3):
                both = engine.ok("POST", f"/v1/jobs/{job}/compare", {"searches": asked[name]})
                assert [each for each in both["examples"] if "error" in each["held"]] == []
                assert (both["compared"], both["changed"]) == (8, 0)


def test_recent_searches_are_distinct_and_bounded():
    recent = RecentSearches()
    for number in range(300):
        recent.note("i", {"query": str(number), "startAfter": "x"})
        recent.note("i", {"query": "hot", "fetch": True})
    recent.note("i", {"query": "long" * 3000})
    kept = list(recent.of("i").values())
    assert (len(kept), kept[:2]) == (100, [{"query": "hot"}, {"query": "299"}])


def test_the_order_of_ties_and_of_terms_is_no_difference():
    def text(*hits, more=None):
        refs = [ScoredRef(id=id_, score=score) for id_, score in hits]
        return TextAnswer(index="i", refs=refs, total=9, next=more)

    def terms(*ids, more=None):
        return TermsAnswer(index="i", refs=[Ref(id=each) for each in ids], total=9, next=more)

    def judged(*sides):
        shown, *verdict = align(list(sides), {}, 2, unordered=type(sides[0]) is TermsAnswer)
        return [[ref.id for ref in each.refs] for each in shown], *verdict

    first = text((5, 2), (4, 1), (3, 1))
    assert judged(first, text((5, 3), (3, 2), (4, 2))) == ([[5, 3], [5, 3]], False, True)
    assert judged(first, text((3, 3), (5, 2), (4, 2))) == ([[5, 3], [3, 4]], True, True)
    assert judged(first, text((5, 2), (7, 1), (8, 1), more="x"))[1:] == (False, False)
    assert judged(terms(3, 1, 2), terms(2, 3, 1)) == ([[1, 2], [1, 2]], False, True)
    assert judged(terms(3, 1, 2), terms(2, 9, 1)) == ([[3, 1], [9, 1]], True, True)
    assert judged(terms(3, 1, 2, more="x"), terms(2, 9, 1))[1:] == (False, False)


def test_a_field_that_a_document_lacks_does_not_count_it_as_changed(db, new_engine):
    db.c.insert_many([{"_id": 1, "title": "whale"}, {"_id": 2, "title": "sea", "blurb": "salt"}])
    apart = {"analyzer": "unicode"}  # numbers the fields, and the new one comes first
    engine = new_engine(BOOKS | apart).start().sync()
    comparison = stage(engine, EDIT | apart, replaces="books")["result"]["comparison"]
    assert (comparison["same"], comparison["changed"]) == (1, 1)
    (example,) = comparison["examples"]
    assert (example["serving"], example["held"]) == ([], [{"field": "blurb", "text": "salt"}])
    eventually(lambda: "waits to be swapped in or discarded" in engine.log())
