import shutil
import time
from datetime import UTC, datetime, timedelta

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest

from console.cli.activity import print_activity
from console.text import units
from console.text.history_text import mark_title
from console.window.charts import axes
from console.window.charts.footprint import FootprintCharts
from console.window.indexes.parts import GenerationsPart
from engine.contract.status import History, Mark, Sample
from tests.support import traffic
from tests.support.engine import ordered
from tests.support.kinds import TERMS
from tests.support.waiting import eventually
from tests.support.window import cells

LONG = "open_tickets_by_customer_and_priority"


def history(times, now, *marks):
    figures = dict.fromkeys(Sample.model_fields, 0)
    samples = [Sample(**figures | {"time": at}) for at in times]
    return History(samples=samples, marks=list(marks), now=now)


def test_the_axis_fits_the_samples_and_no_line_crosses_off_time():
    assert axes.time_range(history(range(980, 1000), 1000), 86400) == (980, 1000)
    night = Mark(kind="off", start=0, end=980)
    assert axes.time_range(history(range(980, 1000), 1000, night), 300) == (974, 1000)
    restart = Mark(kind="off", start=2, end=4)
    assert axes.breaks(history([1, 2, 4, 5, 8, 60, 61], 61, restart)) == {2, 5}


@pytest.mark.parametrize(
    ("seconds", "labels"),
    [
        (20, ["12:00:30", "12:00:20", "12:00:10"]),
        (3600, ["12:00", "11:40", "11:20"]),
        (86400, ["12:00", "06:00", "Wed 10", "18:00"]),
        (604800, ["Wed 10", "Mon 8", "Sat 6", "Thu 4"]),
    ],
)
def test_time_labels_suit_the_span(seconds, labels):
    end = time.mktime((2024, 1, 10, 12, 0, 30, 0, 0, -1))
    assert list(axes.time_ticks(end - seconds, end, 3 + (seconds > 3600)).values()) == labels


def test_what_happened_outlasts_a_kill_and_opens_from_the_charts(
    db, proxy, new_engine, operator, capsys
):
    others = [ordered(name, "c", name) for name in (LONG, "b", "c", "d", "e")]
    engine = new_engine(TERMS, *others, uri=proxy.uri, publish={"interval": "1h"}).start().sync()
    traffic.fill(db.c, 400)

    def samples(query=""):
        return engine.ok("GET", f"/v1/history?seconds=604800{query}")["samples"]

    eventually(lambda: samples("&index=terms")[-1]["dirty"] == 40)
    before = samples()
    assert max(each["eventsPerSecond"] for each in samples("&index=terms")) > 0
    assert {each["dirty"] for each in samples(f"&index=b&database={db.name}")} == {0}
    unknown = engine.call("GET", "/v1/history?index=tems")
    assert (unknown.status, unknown.body["error"]["hint"]) == (404, "Did you mean 'terms'?")
    assert engine.call("GET", "/v1/history?seconds=604801").status == 400
    assert engine.call("GET", f"/v1/history?database={db.name}").status == 400
    engine.kill()
    shutil.rmtree(engine.root / "data" / "indexer" / "shards" / db.name / "b" / "000001")
    engine.start().sync()
    assert samples()[: len(before)] == before

    overview = operator.open(engine)
    charts, view = overview.charts, operator.view
    operator.window.resize(1100, 700)
    view.say("warn", "A second banner.")
    operator.until(lambda: view.banner.isVisible() and operator.window.height() == 700)
    operator.until(lambda: overview.table.viewport().height() >= 6 * overview.table.rowHeight(0))
    view.message.hide()
    operator.click(charts.spans["7 days"])

    def mark(panel, kind):
        def found():
            return [each for each in panel.lag.plot.picture.marks if each.kind == kind]

        return operator.until(found)[-1]

    def listed(panel, text):
        """Choose a mark from the menu, as the keyboard does."""
        operator.reach(panel.marks)
        menu = panel.marks.menu()
        menu.popup(panel.marks.mapToGlobal(panel.marks.rect().bottomLeft()))
        menu.setActiveAction(next(each for each in menu.actions() if text in each.text()))
        QTest.keyClick(menu, Qt.Key.Key_Return)

    off, plot = mark(charts, "off"), charts.dirty.plot
    assert len(plot.picture.lines[0][1]) == 2
    assert charts.dirty.legend == "Peak keys to publish 40"
    middle = plot.rect().center()
    middle.setX(round(plot.x_of((off.start + off.end) / 2)))
    QTest.mouseClick(plot, Qt.MouseButton.LeftButton, pos=middle)
    dialog = operator.dialog()
    assert "killed or crashed" in dialog.facts.shown["Why"]
    operator.click(dialog.log)
    assert view.page is view.pages["Log"]

    operator.go("Overview")
    mark(charts, "gap")
    listed(charts, "b lost continuity")
    operator.click(operator.dialog().index)
    indexes = view.pages["Indexes"]
    assert indexes.title.text() == "b"
    assert not indexes.table.rows.cut
    operator.until(lambda: mark_title(mark(indexes.charts, "job")) == "Rebuild of b")
    assert {each.index for each in indexes.charts.history.marks} == {"b", None}
    listed(indexes.charts, "Rebuild of b")
    operator.until(lambda: view.page is view.pages.get("Jobs"))
    operator.until(lambda: view.page.table.current)
    assert view.page.table.current.id == mark(indexes.charts, "job").job

    later = (datetime.now(UTC) + timedelta(hours=2)).isoformat()
    engine.submit("rebuild", "c", notBefore=later)
    engine.submit("rebuild", "d", hold=True)
    engine.run("rebuild", "terms")
    operator.go("Indexes")
    for name, words in (("c", "Rebuild of c starts "), ("d", "Rebuild of d is held")):
        indexes.table.pick((db.name, name))
        operator.until(lambda words=words: indexes.note.label.text().startswith(words))
    indexes.table.pick((db.name, "terms"))
    operator.tab(indexes.tabs, "Generations")
    generations = indexes.part(GenerationsPart).table.rows
    operator.until(lambda: len(generations.shown) == 2)
    total = units.size(sum(each.disk_bytes for each in generations.shown))
    assert indexes.facts.shown["Total on disk"] == total
    operator.go("Overview")
    assert cells(overview.table, "Job")[3:5] == ["scheduled", "held"]

    cost = FootprintCharts(view.link, view.operations)
    cost.show()
    operator.until(lambda: operator.wait_for(cost.fetch()) or "source 0/s" not in cost.read.legend)
    assert max(each.documents_read_per_second for each in cost.read.samples) > 0
    cost.close()

    proxy.close()
    assert (mark(charts, "outage").end, mark(charts, "outage").unreachable) == (None, True)
    print_activity(charts.history, whole=True)
    printed = capsys.readouterr().out
    for words in ("Peak lag", "Engine off", "b lost continuity", "MongoDB unreachable"):
        assert words in printed
