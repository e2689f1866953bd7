"""The rules that the journeys do not pass through."""

import asyncio
import json
import zipfile

import keyring
import psutil
import pytest
from keyring.backends import fail
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QAbstractButton,
    QAbstractItemView,
    QApplication,
    QComboBox,
    QLabel,
    QLineEdit,
)

from console.demo.demo import Demo
from console.window.workspace_view import PAGES
from console.workspaces import secrets
from engine.config.workspace import Workspace
from engine.contract.jobs import VerifyRequest
from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import EVERY_KIND, ORDERED, TERMS
from tests.support.oracle import assert_exact
from tests.support.window import cells


def test_the_overview_shows_dirty_terms_and_persists_them(db, out, new_engine, operator):
    engine = new_engine(ORDERED, TERMS, publish={"interval": "1h"})
    page = operator.open(engine)
    notices = []
    operator.view.notifier.noticed.connect(lambda title, _: notices.append(title))
    traffic.fill(db.c, 400)
    operator.until(lambda: cells(page.table, "Dirty") == ["–", "40"])
    operator.until(lambda: page.charts.dirty.samples and page.charts.dirty.samples[-1].dirty == 40)
    assert not page.buttons["persist"].isEnabled()
    operator.pick(page.table, "Index", "terms")
    operator.click(page.buttons["persist"])
    operator.until(lambda: page.strip.detail.text() == "Rows written 40.")
    operator.until(lambda: notices == ["Publishing of terms succeeded"])
    out.terms.delete_many({})
    operator.view.operations.by_name["full"].trigger()
    operator.confirm(operator.dialog())
    operator.until(lambda: len(notices) == 2)
    assert_exact(engine, db)

    dialog = operator.dialog(page.buttons["replay"])
    operator.choose(dialog.chooser.choice, "An event's key")
    operator.type(dialog.chooser.key, "<b>soon")
    operator.until(lambda: "'<b>soon' is not a point" in dialog.error.label.text())
    assert not dialog.confirm.isEnabled()


def test_every_kind_is_edited_and_queried_and_every_control_has_a_name(db, new_engine, operator):
    db.c.insert_one(
        {"_id": 5, "sender": 1, "at": 1, "body": "<b>word</b>", "tags": ["a"], "likes": 2.5}
    )
    engine = new_engine(*EVERY_KIND)
    assert operator.open(engine).pipeline.cards["publishing"].figure.text() == "Off"
    query = operator.go("Query")
    for name, boxes, title, expected in (
        ("terms", lambda form: {form.words: "word"}, "_id", ["5"]),
        ("text", lambda form: {form.words: '"b word"'}, "_id", ["5"]),
        (
            "counter",
            lambda form: {form.key["sender"]: "1", form.key["tags"]: '["a"]'},
            "Value",
            ["1", "1", "2.5"],
        ),
        ("routing", lambda form: {form.key[0]: "a"}, "Partition", ["1"]),
    ):
        form = operator.query_form(name)
        for box, text in boxes(form).items():
            operator.type(box, text)
        operator.click(query.run)
        operator.until(query.note.isVisible)
        assert cells(query.table, title) == expected

    for template in EVERY_KIND:
        indexes = operator.go("Indexes")
        operator.pick(indexes.table, "Index", template["name"])
        operator.click(indexes.buttons["edit"])
        editor = operator.view.page
        operator.until(editor.apply.isEnabled)
        assert (editor.template(), "needs no rebuild" in editor.note.label.text()) == (
            template,
            True,
        )

    for title in PAGES:
        operator.go(title)
    window = operator.window
    for kind in (QAbstractButton, QComboBox, QLineEdit, QAbstractItemView):
        own = [
            each
            for each in window.findChildren(kind)
            if type(each).__module__.startswith("console")
        ]
        assert [each for each in own if not each.accessibleName()] == []
    assert {each.textFormat() for each in window.findChildren(QLabel)} == {Qt.TextFormat.PlainText}


def test_a_draft_outlasts_a_visit_to_another_page(db, new_engine, operator):
    traffic.fill(db.c, 20)
    operator.open(new_engine())
    new = operator.view.operations.by_name["new"].trigger
    new()
    editor = operator.view.page
    operator.choose(editor.collection, "c")
    operator.choose(editor.kind, "Counter")
    operator.type(editor.forms["counter"].levels.rows[0]["by"].rows[0]["field"], "sendr")
    operator.until(lambda: "Did you mean 'sender'?" in editor.note.label.text())
    operator.go("Log")
    new()
    assert editor.template()["levels"] == [{"name": "by_sendr", "by": ["sendr"]}]


def test_editing_another_index_asks_before_it_drops_a_draft(db, new_engine, operator):
    traffic.fill(db.c, 20)
    operator.open(new_engine(ORDERED))
    actions = operator.view.operations
    actions.open("new")
    editor = operator.view.page
    operator.type(editor.name, "mine")
    actions.aim_at_named("ordered", None)
    actions.open("edit")
    operator.click(operator.dialog().dismiss)
    assert (editor.title.text(), editor.name.get()) == ("New index", "mine")
    actions.open("edit")
    operator.confirm(operator.dialog())
    operator.until(lambda: editor.name.get() == "ordered")


def test_the_banner_says_which_database_is_wrong_and_offers_repair(db, new_engine, operator):
    other = db.client[f"{db.name}_b"]
    traffic.fill(other.c, 20)
    engine = new_engine(TERMS, databases=[db.name, other.name], publish=True)
    operator.open(engine)
    engine.sync()
    published = db.client[f"{db.name}_out"]
    for name in published.list_collection_names(filter={"name": {"$regex": "terms"}}):
        published[name].delete_one({})
    engine.run("verify", "terms", database=other.name)
    operator.until(lambda: operator.advice.startswith(f"{other.name}.terms is wrong"))
    operator.confirm(operator.dialog(operator.view.banner.button))
    operator.until(lambda: "indexes are current" in operator.advice)
    db.client.drop_database(other)


def test_narrowing_a_template_to_one_database_names_what_is_removed(db, new_engine, operator):
    other = db.client[f"{db.name}_b"]
    traffic.fill(other.c, 20)
    operator.open(new_engine(ORDERED, databases=[db.name, other.name]))
    operator.view.operations.aim_at_named("ordered", db.name)
    operator.view.operations.open("edit")
    editor = operator.view.page
    operator.until(lambda: editor.apply.isEnabled() and len(cells(editor.entries, "_id")) > 1)
    editor.database.put(db.name)
    facts = operator.dialog(editor.apply).facts.shown
    assert facts == {"Removed at once": f"{other.name}.ordered, with no rollback"}
    operator.dialog().reject()
    db.client.drop_database(other)


def test_settings_keep_comments_and_read_only_disables_actions(db, new_engine, operator):
    engine = new_engine(TERMS)
    file = engine.root / "indexdesk.yaml"
    file.write_text("# Mine.\n" + file.read_text())
    overview = operator.open(engine)
    page = operator.go("Settings")
    operator.type(page.controls["cleaner.retention"], "soon")
    operator.click(page.apply)
    operator.until(
        lambda: page.note.label.text().startswith("“Keep events for” must be a duration")
    )
    operator.type(page.controls["cleaner.retention"], "2 Hours")
    operator.type(page.controls["publish.database"], f"{db.name}_out")
    operator.click(page.apply)
    operator.until(lambda: "takes a restart" in page.note.label.text())
    operator.confirm(operator.dialog(page.note.button))
    link, said = operator.view.link, {operator.advice}
    link.changed.connect(lambda: said.add(operator.advice if link.problem else ""))
    operator.until(lambda: link.live and link.status.publishing)
    assert said - {""} == {"Restarting… Searches fail until the engine is back."}
    assert (link.status.limits.retention_seconds, file.read_text()[:7]) == (7200, "# Mine.")

    for locked in (True, False):
        operator.click(page.controls["readOnly"])
        operator.click(page.apply)
        operator.until(lambda locked=locked: overview.buttons["cleanup"].isEnabled() != locked)


def test_the_log_and_the_support_bundle(db, new_engine, operator, tmp_path):
    db.c.insert_one({"_id": "private-id", "at": "private" * 9000})
    engine = new_engine(ordered("i", "c", "at"))
    operator.open(engine)
    engine.run("verify", "i", partition="c")
    page = operator.go("Log")
    operator.until(
        lambda: any("Finished the verify" in text for text in cells(page.table, "Message"))
    )
    operator.until(
        lambda: any("leaves out 1 document" in text for text in cells(page.table, "Message"))
    )
    operator.type(page.filter, "listening")
    operator.click(page.copy)
    assert QApplication.clipboard().text().count("\t") == 2
    operator.choose(page.level, "Errors")
    assert page.table.placeholder == "Nothing has been logged at this level."
    page.save_bundle(str(tmp_path / "bundle.zip"))
    operator.until(operator.view.message.isVisible)
    with zipfile.ZipFile(tmp_path / "bundle.zip") as bundle:
        parts = {name: bundle.read(name).decode() for name in bundle.namelist()}
    assert json.loads(parts["status.json"])["indexes"][0]["deadLetters"] == 1
    assert not any(
        word in text for text in parts.values() for word in ("private", engine.endpoint["token"])
    )


def test_closing_during_a_job(db, new_engine, operator):
    traffic.fill(db.c, 2000)
    engine = new_engine(ORDERED)
    operator.open(engine)
    job = engine.slow_rebuild("ordered")

    def close(choose):
        operator.until(
            lambda: (
                operator.view
                and operator.view.link.status
                and [j.state for j in operator.view.link.status.active_jobs] == ["running"]
            )
        )
        operator.window.close()
        dialog = operator.dialog()
        operator.click(choose(dialog))
        operator.click(dialog.confirm)
        operator.until(operator.window.isHidden)
        operator.quit()

    close(lambda dialog: dialog.finish)
    pid = engine.endpoint["pid"]
    assert engine.job(job)["state"] == "running"
    operator.launch()
    close(lambda dialog: dialog.stop)
    operator.until(
        lambda: not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    )
    operator.launch()
    operator.until(lambda: operator.view and cells(operator.view.page.table, "Job") == ["paused"])


def test_leaving_just_as_the_status_is_asked_for(new_engine, operator):
    operator.open(new_engine(ORDERED))
    link = operator.view.link

    async def leave():
        resting = asyncio.Event()
        link.changed.connect(resting.set)
        await resting.wait()
        await asyncio.sleep(0.01)
        link.refresh()
        await asyncio.sleep(0)
        await asyncio.wait_for(link.close(), 20)

    operator.wait_for(leave())
    assert not (link.workspace.data / "engine.json").exists()


def test_without_a_keyring_the_password_is_asked_for_again(new_engine, operator):
    keyring.set_keyring(fail.Keyring())
    engine = new_engine(
        ORDERED, uri="mongodb://me:${INDEXDESK_PASSWORD}@127.0.0.1:1/?tls=true&appName=x"
    )
    operator.window.open(Workspace(engine.root))
    operator.until(lambda: "needs its password" in operator.advice)
    operator.click(operator.view.banner.button)
    address = operator.window.page.address
    operator.until(
        lambda: any("in memory only" in each.text() for each in address.findChildren(QLabel))
    )
    operator.until(address.uri.get)
    operator.type(address.uri, "mongodb://you:p@ss@127.0.0.1:1/?tls=true&appName=x")
    operator.choose(address.by_fields, "Fields")
    assert (address.user.get(), address.password.get(), address.options["tls"].get()) == (
        "you",
        "p@ss",
        True,
    )
    operator.type(address.options["replicaSet"], "a b")
    assert address.get() == (
        "mongodb://you:${INDEXDESK_PASSWORD}@127.0.0.1:1/?tls=true&appName=x&replicaSet=a%20b",
        {"INDEXDESK_PASSWORD": "p%40ss"},
    )


def test_attaching_with_the_read_only_token(new_engine, operator):
    engine = new_engine(ORDERED).start()
    operator.click(operator.window.page.ways["attach"])
    page = operator.window.page
    operator.type(page.url, engine.endpoint["url"])
    operator.type(page.token, "wrong")
    operator.click(page.attach)
    operator.until(lambda: "refuses this token" in page.error.label.text())
    operator.type(page.token, engine.endpoint["readOnlyToken"])
    operator.click(page.attach)
    for _ in range(2):
        operator.until(lambda: operator.view and operator.advice == "The index is current.")
        assert operator.view.header.read_only.isVisible()
        assert not operator.view.page.buttons["rebuild"].isEnabled()
        operator.quit()
        secrets._in_memory.clear()
        operator.launch()
    operator.until(lambda: operator.view and operator.view.link.live)
    engine.configure(api={"listen": engine.endpoint["url"][7:], "readOnlyToken": "x" * 16})
    engine.restart()
    operator.until(lambda: "refuses this token" in operator.advice)
    operator.click(operator.view.banner.button)
    operator.type(operator.window.page.token, "x" * 16)
    operator.click(operator.window.page.attach)
    operator.until(lambda: operator.advice == "The index is current.")


def test_a_broken_workspace_is_explained(new_engine, operator):
    engine = new_engine(ordered("a", "c", "at") | {"feilds": []})
    operator.window.open(Workspace(engine.root))
    operator.until(lambda: "Did you mean 'fields'" in operator.advice)
    assert operator.view.page.table.placeholder == "The engine is not running."


@pytest.mark.unforked
@pytest.mark.extended
def test_the_demo_causes_real_trouble(operator, tmp_path):
    operator.window.open(Demo(tmp_path / "demo", None, messages=500))
    link, troubles = operator.view.link, operator.window.menus.troubles

    def index(name):
        return next(each for each in link.status.indexes if each.name == name)

    operator.until(
        lambda: (
            link.live
            and (found := index("user_by_email").publishing)
            and found.state == "publishing"
            and found.persisted
        )
    )
    assert {each.kind for each in link.status.indexes} == {each["name"] for each in EVERY_KIND}
    troubles["bad"].trigger()
    troubles["damage"].trigger()
    operator.until(lambda: "Damaged 10" in operator.view.message.label.text())
    job = operator.wait_for(
        link.client.submit(VerifyRequest(type="verify", index="user_by_email", qpsLimit=0))
    )
    assert (
        operator.until(lambda: operator.wait_for(link.client.job(job.id)).result, 90).published >= 5
    )
    operator.until(lambda: index("messages_by_sender").dead_letters == 1)
    troubles["stop"].trigger()
    operator.until(lambda: link.status.source.state == "disconnected")
