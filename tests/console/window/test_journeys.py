"""What an operator comes to do, through the real window, engine and mongod."""

import os
import signal

import pytest

from console.workspaces import secrets
from tests.support import traffic
from tests.support.auth import PASSWORD, guarded
from tests.support.engine import ordered
from tests.support.kinds import ORDERED, TERMS
from tests.support.marks import extended
from tests.support.oracle import assert_exact, find_ids
from tests.support.tampering import unseen
from tests.support.window import Key, cells

pytestmark = pytest.mark.parametrize("operator", [extended("mouse"), "keyboard"], indirect=True)


@pytest.mark.unforked
def test_first_launch(new_server, operator, tmp_path):
    server = guarded(new_server, tmp_path)
    db = server.client.app
    traffic.fill(db.messages, 300)
    operator.click(operator.window.page.ways["connect"])
    page = operator.window.page

    def results():
        return " ".join(banner.label.text() for banner in page.results)

    operator.type(page.address.uri, f"mongodb://reader@{server.host}/?replicaSet=rs0")
    operator.type(page.address.password, "wrong")
    operator.type(page.databases, "app")
    operator.click(page.save)
    operator.until(lambda: "refused the user name or password" in results())
    operator.type(page.address.password, PASSWORD)
    operator.click(page.save)
    operator.until(lambda: operator.view and "no indexes yet" in operator.advice)

    operator.click(operator.view.banner.button)
    editor = operator.view.page
    operator.choose(editor.collection, "messages")
    for field in ("sender", "likes"):
        operator.pick(editor.sampled, "Field", field)
        operator.click(editor.use)
    operator.choose(editor.forms["ordered"].fields.rows[1]["order"], "descending")
    operator.until(
        lambda: "about 300 documents" in editor.note.label.text() and editor.apply.isEnabled()
    )
    assert cells(editor.entries, "Entries")[0].startswith("sender: ")
    assert "{field: likes, order: desc}" in editor.yaml.toPlainText()
    operator.confirm(operator.dialog(editor.apply))
    indexes = operator.view.page
    operator.until(lambda: indexes.facts.shown.get("Documents") == "300")
    assert indexes.title.text() == "messages_by_sender_likes"

    def query():
        page = operator.go("Query")
        form = operator.until(lambda: page.form)
        operator.type(form.filters.rows[0]["value"], "3")
        operator.click(page.run)
        operator.until(page.note.isVisible)
        assert "from messages_by_sender_likes" in page.note.label.text()
        return [int(text) for text in cells(page.table, "_id")]

    expected = find_ids(db.messages, [("sender", "eq", 3)], ["-likes"])
    assert query() == expected
    operator.quit()
    secrets._in_memory.clear()
    operator.launch()
    operator.until(lambda: operator.advice == "The index is current.")
    assert query() == expected
    stored = b"".join(
        file.read_bytes() for file in (tmp_path / "home").rglob("*") if file.is_file()
    )
    assert b"INDEXDESK_PASSWORD" in stored
    assert b"ss%3Aw" not in stored + (tmp_path / "window.ini").read_bytes()


def test_an_index_falls_behind(db, new_engine, operator):
    traffic.fill(db.c, 3000)
    engine = new_engine(ORDERED, buffer={"maxSize": "16KiB"}, lag={"softWarnSeconds": 1})
    page = operator.open(engine)
    engine.slow_rebuild("ordered")
    db.c.update_many({}, {"$inc": {"sender": 1}})
    operator.until(lambda: cells(page.table, "Status") == ["lagging"])
    operator.until(lambda: "at its size cap and held by" in operator.advice)
    assert [stage for stage, card in page.pipeline.cards.items() if card.property("tone")] == [
        "buffer"
    ]
    operator.click(operator.view.banner.button)
    operator.confirm(operator.dialog(operator.view.page.detail.cancel))
    operator.go("Overview")
    operator.until(lambda: operator.advice == "The index is current.")
    assert_exact(engine, db)


def test_a_rebuild_with_hold(db, new_engine, operator):
    traffic.fill(db.c, 600)
    engine = new_engine(TERMS, publish=True, environment="production").start()
    with unseen(engine):
        db.c.delete_one({"_id": 7})
    page = operator.open(engine)
    dialog = operator.dialog(page.buttons["rebuild"])
    operator.type(dialog.rate, "10")
    operator.click(dialog.hold)
    operator.until(lambda: dialog.facts.shown.get("Time") == "about 60 s" and dialog.ready)
    assert (dialog.facts.shown["Documents"], dialog.confirm.isEnabled()) == ("about 599", False)

    def confirm(dialog):
        operator.type(dialog.name, "terms")
        operator.confirm(dialog)

    confirm(dialog)
    detail = operator.go("Jobs").detail
    operator.until(lambda: "Limited to 10 " in detail.why.text())
    operator.click(detail.pause)
    operator.until(lambda: detail.title.text().endswith("paused"))
    if operator.keyboard:
        operator.reach(detail.slider)
        operator.press(Key.Key_End)
    else:
        operator.type(detail.rate, "0")
        operator.press(Key.Key_Return)
    operator.until(lambda: engine.jobs()[0]["qpsLimit"] == 0)
    operator.click(detail.pause)
    review = operator.until(lambda: operator.view.page.review)
    operator.tab(review.tabs, "Entries (1 changed)")
    assert "remove 1 and leave 599 unchanged" in review.counts.text()
    assert (cells(review.examples.table, "Which"), engine.index()["generation"]) == (["7"], 1)
    confirm(operator.dialog(review.swap))
    operator.until(lambda: detail.title.text() == "Rebuild of terms: succeeded")
    assert_exact(engine, db)
    confirm(operator.dialog(detail.rollback))
    operator.until(lambda: detail.title.text() == "Rollback of terms: succeeded")
    assert engine.index()["generation"] == 1


def test_a_document_is_missing(db, new_engine, operator):
    db.c.insert_many([{"_id": 1, "at": 1}, {"_id": "lost", "at": "x" * 20_000}])
    engine = new_engine(ordered("i", "c", "at")).start()
    with unseen(engine):
        db.c.insert_one({"_id": 2, "at": 2})
    operator.open(engine)
    assert "leaves out 1 document" in operator.advice
    events = operator.go("Events")
    operator.tab(events.tabs, "Trace")
    trace = events.trace
    operator.choose(trace.collection, "c")
    operator.type(trace.id, "lost")
    operator.click(trace.go)
    operator.until(lambda: cells(trace.shards, "Verdict") == ["dead letter"])
    operator.click(trace.letters)
    indexes = operator.view.page
    operator.until(lambda: cells(indexes.dead_letters, "_id") == ['"lost"'])
    db.c.update_one({"_id": "lost"}, {"$set": {"at": 3}})
    operator.until(lambda: not cells(indexes.dead_letters, "_id"))

    operator.confirm(operator.dialog(indexes.buttons["verify"]))
    detail = operator.go("Jobs").detail
    operator.until(lambda: detail.standing.text() == "Checked 3, missing 1.")
    operator.go("Overview")
    operator.until(lambda: "a verify found 1 difference" in operator.advice)
    operator.go("Jobs")
    operator.confirm(operator.dialog(detail.repair))
    operator.until(lambda: "repaired 1" in detail.standing.text())
    assert (engine.ids("c"), engine.index()["differences"]) == ([1, 2, "lost"], 0)


def test_replay_from_an_event_and_clean_up(db, new_engine, operator):
    traffic.fill(db.c, 600)
    engine = new_engine(ORDERED, ordered("other", "c", "at"))
    operator.open(engine)
    db.c.insert_many({"_id": n, "at": n} for n in range(1000, 1300))
    engine.sync().slow_rebuild("other")
    db.c.insert_many({"_id": n, "at": n} for n in range(1300, 1320))
    page = operator.go("Events")
    operator.until(lambda: cells(page.table, "_id")[:1] == ["1319"])
    operator.click(page.older)
    operator.until(lambda: cells(page.table, "_id")[:1] == ["1119"])
    operator.type(page.id, "1250")
    operator.until(lambda: cells(page.table, "_id") == ["1250"])
    operator.pick(page.table, "_id", "1250")
    assert '"at": 1250' in page.document.toPlainText()
    dialog = operator.dialog(page.replay)
    operator.until(lambda: dialog.facts.shown.get("Events to read") == "70")
    operator.confirm(dialog)
    operator.until(lambda: engine.jobs()[0]["result"] == {"replayed": 70, "changed": 0})

    operator.tab(page.tabs, "Still needed")
    operator.until(lambda: cells(page.pins, "Needed by") == [f"{db.name}.other (generation 2)"])
    dialog = operator.dialog(page.cleanup)
    operator.until(lambda: dialog.facts.shown.get("Events to delete") == "300")
    assert "generation 2" in dialog.facts.shown["Rest is needed by"]
    operator.confirm(dialog)
    operator.until(lambda: engine.status()["buffer"]["events"] == 20)


def test_mongodb_goes_away_and_the_engine_is_killed(new_server, new_engine, operator):
    server = new_server().start()
    engine = new_engine(
        ORDERED, uri=f"{server.uri}&serverSelectionTimeoutMS=500", databases=["app"]
    )
    page = operator.open(engine)
    server.stop()
    operator.until(lambda: "No changes are arriving" in operator.advice)
    assert page.table.rows.stale
    operator.go("Jobs")
    assert operator.view.banner.isVisible()
    server.start().client.app.c.insert_one({})
    operator.go("Overview")
    operator.until(lambda: cells(page.table, "Documents") == ["1"] and not page.table.rows.stale)

    os.kill(engine.endpoint["pid"], signal.SIGKILL)
    operator.until(lambda: "cannot be reached" in operator.advice)
    assert (
        page.table.rows.stale,
        page.pipeline.isEnabled(),
        page.buttons["rebuild"].isEnabled(),
    ) == (True, False, False)
    operator.until(lambda: operator.advice == "The index is current.")
