"""Leaving a workspace whose engine the window has started."""

from datetime import UTC, datetime, timedelta

import pytest
from PySide6.QtWidgets import QLabel

from console.cli import stop
from console.cli.context import Options
from engine.common.errors import DeskError
from tests.support import traffic
from tests.support.kinds import ORDERED, TERMS
from tests.support.oracle import assert_exact


def run_stop(operator, engine):
    """`indexdesk stop`, without the cost of a process."""
    return operator.wait_for(stop._stop(Options(engine.root).workspace))


def test_the_engine_is_kept_running_until_it_is_stopped(db, new_engine, operator):
    traffic.fill(db.c, 50)
    engine = new_engine(ORDERED, TERMS, publish=True)
    operator.open(engine)
    endpoint_file, link = engine.root / "data" / "engine.json", operator.view.link
    notices = []
    operator.view.notifier.noticed.connect(lambda title, _: notices.append(title))
    held = engine.submit("rebuild", "terms", hold=True)
    engine.submit("verify", "ordered", notBefore=(datetime.now(UTC) + timedelta(1)).isoformat())
    operator.until(lambda: notices == ["Rebuild of terms is ready to swap"])
    operator.until(lambda: len(link.status.active_jobs) == 2 and not link.running)

    operator.window.close()
    dialog = operator.dialog()
    assert "Indexing and publishing will stop" in [e.text() for e in dialog.findChildren(QLabel)]
    assert dialog.facts.shown["Rebuild of terms"].startswith("stays held")
    assert "only if the engine is running then" in dialog.facts.shown["Verify of ordered"]
    assert (dialog.finish.isChecked(), dialog.remember.isEnabled()) == (True, False)
    operator.click(dialog.dismiss)
    assert operator.window.isVisible()
    assert engine.ok("GET", "/v1/linger")["until"] == "unused"

    operator.window.close()
    dialog = operator.dialog()
    operator.click(dialog.keep)
    operator.click(dialog.remember)
    operator.click(dialog.confirm)
    operator.until(operator.window.isHidden)
    operator.quit()
    assert engine.ok("POST", "/v1/linger") == {"lingering": True, "until": "stopped", "clients": 0}
    db.c.insert_one({"_id": "later", "sender": 1, "at": 1, "body": "written with no window"})
    assert_exact(engine, db)

    def launch():
        operator.launch()
        operator.until(lambda: operator.view and operator.view.link.live)
        assert operator.view.link.client.url == engine.endpoint["url"]

    launch()
    assert operator.view.header.kept.isVisible()
    with pytest.raises(DeskError, match="still uses the engine"):
        run_stop(operator, engine)
    operator.until(operator.view.header.kept.isHidden)
    operator.window.close()  # the choice is remembered
    assert operator.window.isHidden()
    operator.quit()
    assert engine.ok("GET", "/v1/linger")["until"] == "stopped"

    launch()
    operator.choose(operator.go("Settings").on_quit, "Ask")
    operator.window.menus.by_name["close"].trigger()
    assert operator.dialog().keep.isChecked()
    operator.wait_for(operator.window.shut_down())  # as at SIGTERM, with the question open
    assert engine.job(held)["state"] == "held"
    assert (run_stop(operator, engine), endpoint_file.exists()) == (True, False)
    assert run_stop(operator, engine) is False


def test_an_engine_that_serve_runs_is_left_alone(new_engine, operator):
    engine = new_engine(ORDERED).start()
    operator.open(engine)
    operator.window.menus.by_name["about"].trigger()
    about = operator.dialog()
    assert about.facts.shown["Engine"].startswith(engine.status()["version"])
    operator.click(about.dismiss)
    with pytest.raises(DeskError, match="indexdesk serve"):
        run_stop(operator, engine)
    operator.window.close()
    assert (operator.window.isHidden(), operator.dialogs()) == (True, [])
