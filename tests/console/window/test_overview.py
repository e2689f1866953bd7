"""The real window, over a real engine and mongod."""

import os
import signal

from PySide6.QtCore import Qt

from engine.config.workspace import Workspace
from tests.support import traffic
from tests.support.engine import ordered
from tests.support.oracle import assert_matches
from tests.support.window import cells

ORDER = ["sender", "-at"]


def open_workspace(operator, engine):
    operator.do(operator.window.open, Workspace(engine.root))
    page = operator.desk.overview
    operator.until(lambda: set(cells(page.table, "Status")) == {"healthy"})
    engine.adopt()
    return page


def test_rebuild_replay_and_clean_up(db, new_engine, operator):
    engine = new_engine(ordered("a", "c", "at"), ordered("b", "c", *ORDER))
    page = open_workspace(operator, engine)
    traffic.fill(db.c, 400)
    operator.until(lambda: cells(page.table, "Documents") == ["400", "400"])
    operator.until(lambda: any(each.events_per_second for each in page.charts.events.samples))
    operator.do(page.table.selectRow, 1)

    operator.click(page.buttons["rebuild"])
    dialog = operator.dialog()
    operator.type(dialog.rate, "10")
    operator.until(lambda: dialog.facts.get("Time") == "at least 40 s")
    assert dialog.facts["Documents"] == "about 400"
    operator.do(operator.qtbot.keyClick, dialog.rate, Qt.Key.Key_Return)
    operator.until(lambda: "Limited to 10" in page.strip.detail.text())
    assert cells(page.table, "Status") == ["healthy", "rebuilding"]
    job = engine.jobs()[0]
    operator.click(page.strip.pause)
    operator.until(lambda: cells(page.table, "Job") == ["", "paused"])
    engine.set_rate(job["id"], 0)
    operator.click(page.strip.pause)
    operator.until(lambda: "Rebuild of b succeeded" in page.strip.headline.text())
    assert [each["generation"] for each in engine.status()["indexes"]] == [1, 2]

    operator.click(page.buttons["replay"])
    operator.confirm(operator.dialog())
    operator.until(lambda: page.strip.detail.text() == "Replayed 400, mended 0.")
    assert (engine.jobs()[0]["type"], engine.jobs()[0]["index"]) == ("replay", "b")

    operator.click(page.buttons["cleanup"])
    dialog = operator.dialog()
    operator.until(lambda: dialog.facts.get("Events given up") == "400")
    assert engine.status()["buffer"]["events"] == 400
    operator.confirm(dialog)
    operator.until(lambda: engine.status()["buffer"]["events"] == 0)
    assert_matches(engine, db.c, ORDER)


def test_a_wrong_key_is_explained_in_the_dialog(new_engine, operator):
    page = open_workspace(operator, new_engine(ordered("a", "c", "at")))
    operator.click(page.buttons["replay"])
    dialog = operator.dialog()
    operator.do(dialog.chooser.choice.setCurrentText, "A buffer key…")
    operator.type(dialog.chooser.key, "<b>soon")
    operator.until(lambda: "'<b>soon' is not a point" in dialog.error.label.text())
    assert dialog.error.label.textFormat() == Qt.TextFormat.PlainText
    assert not dialog.confirm.isEnabled()


def test_a_killed_engine_is_reported_and_started_again(new_engine, operator):
    engine = new_engine(ordered("a", "c", "at"))
    page = open_workspace(operator, engine)
    os.kill(engine.endpoint["pid"], signal.SIGKILL)
    operator.until(lambda: "cannot be reached" in page.banner.label.text())
    assert not page.pipeline.isEnabled()
    assert not page.buttons["rebuild"].isEnabled()
    operator.until(lambda: page.banner.label.text() == "The index is current.")


def test_a_broken_workspace_is_explained(new_engine, operator):
    engine = new_engine(ordered("a", "c", "at") | {"feilds": []})
    operator.do(operator.window.open, Workspace(engine.root))
    operator.until(lambda: "Did you mean 'fields'" in operator.desk.overview.banner.label.text())
