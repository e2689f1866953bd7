"""The Query page shows the data: columns, matches, documents, facets, charts, copies and files."""

import csv
import json
import os
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QFileDialog

from console.api.connection import Remote
from console.text import shell
from console.window.query import page as query_page
from console.window.query.table import Marked
from tests.support.engine import ordered, template
from tests.support.window import cells

ODD = 'it\'s $HOME `id` "é" \\ !'
SHOPS = ["north", "north", "south", "=1+1", ODD]
DAY = {"field": "at", "bucket": "day", "timezone": "Europe/Berlin"}
TEMPLATES = [
    ordered("by_shop", "sales", "shop", "-price", fetchable=["title"]),
    ordered("by_time", "sales", "at"),
    template("terms", "terms", "sales", "title", analyzer="unicode"),
    template("text", "text", "sales", "title", "note", analyzer="unicode")
    | {"filterFields": ["shop", "at"], "fetchable": ["title"]},
    template("counter", "totals", "sales", measures={"n": "count"})
    | {"levels": [{"name": "shops", "by": ["shop"]}, {"name": "days", "by": ["shop", DAY]}]},
]


@pytest.fixture
def engine(db, new_engine, proxy):
    start = datetime(2026, 3, 27, 22, 30, tzinfo=UTC)
    db.sales.insert_many(
        {
            "_id": n,
            "shop": SHOPS[n % 5],
            "price": n - 100,
            "at": start + timedelta(minutes=20 * n),
            "title": f"😀 <i>Peña {'green' if n % 3 else 'black'} tea",
            "note": "secret tea",
            "buyer": {"name": f"user{n}"},
        }
        for n in range(250)
    )
    return new_engine(*TEMPLATES, uri=proxy.uri)


def test_results_show_the_data(db, mongo, engine, proxy, operator, tmp_path, monkeypatch):
    operator.open(engine)
    operator.window.resize(1100, 700)
    page = operator.go("Query")
    columns_documents_and_pages(db, operator, page, monkeypatch)
    export(db, operator, page, tmp_path)
    copies(db, engine, operator, page)
    no_index_fits(db, operator, page)
    matches_and_facets(db, operator, page)
    charts(db, operator, page)

    form = operator.query_form("terms")
    operator.type(form.words, "black")
    with mongo.failing("find", errorCode=13):
        assert "Only ids are shown. The documents cannot be read." in search(operator, page)
    proxy.close()
    operator.until(lambda: operator.view.link.status.source.state == "disconnected")
    assert "Only ids are shown" in search(operator, page)
    assert (titles(page), page.note.property("tone")) == (["_id"], "warn")
    assert sorted(ids(page)) == db.sales.distinct("_id", {"title": {"$regex": "black"}})


def test_the_read_only_token_gets_what_is_fetchable(engine, operator):
    endpoint = engine.start().sync().endpoint
    operator.window.open(Remote(endpoint["url"], endpoint["readOnlyToken"]))
    operator.until(lambda: operator.view and operator.view.link.live)
    page = operator.go("Query")
    for name, expected in (("by_shop", ["_id", "title"]), ("by_time", ["_id"])):
        operator.query_form(name)
        search(operator, page)
        assert (titles(page), page.note.property("tone")) == (expected, "good")
    operator.type(operator.query_form("text").words, "tea")
    search(operator, page)
    assert (titles(page), marks(page)) == (["title", "_id", "Score"], {"tea"})
    operator.pick(page.table, "_id", "3")
    operator.until(lambda: "read-only token" in page.results.detail_note.text())
    assert list(shell.loads(page.results.detail.toPlainText())) == ["_id", "title"]


def search(operator, page, button=None):
    operator.click(button or page.run)
    operator.until(page.note.isVisible)
    return page.note.label.text()


def titles(page):
    return [each.title for each in page.table.rows.columns]


def ids(page):
    return list(map(int, cells(page.table, "_id")))


def marks(page):
    marked = (cell for row in page.table.rows.shown for cell in row if isinstance(cell, Marked))
    return {cell[start:stop] for cell in marked for start, stop in cell.ranges}


def copied(operator, menu, text):
    QGuiApplication.clipboard().setText("")
    next(each for each in menu.actions() if text in each.text()).trigger()
    return operator.until(QGuiApplication.clipboard().text)


def in_order(db):
    return list(db.sales.find().sort([("shop", 1), ("price", -1)]))


def columns_documents_and_pages(db, operator, page, monkeypatch):
    operator.query_form("by_shop")
    expected = in_order(db)
    search(operator, page)
    assert (titles(page), page.note.property("tone")) == (["_id", "shop", "price", "title"], "good")
    assert cells(page.table, "price") == [str(each["price"]) for each in expected[:100]]
    assert page.results.height() > page.height() / 2
    search(operator, page, page.pager.more)
    assert page.pager.place.text() == "101–200 of 250"
    picked = expected[103]
    operator.pick(page.table, "_id", str(picked["_id"]))
    operator.until(page.results.detail_note.isHidden)
    assert shell.loads(page.results.detail.toPlainText()) == picked

    with monkeypatch.context() as patch:
        patch.setattr(query_page, "_COUNTED_UNASKED", 249)
        search(operator, page)
    assert page.pager.place.text() == "1–100"
    operator.click(page.pager.count)
    operator.until(lambda: page.pager.place.text() == "1–100 of 250")


def export(db, operator, page, folder):
    def export_to(file, *, stop=False):
        operator.view.message.hide()
        operator.click(page.sharing.export)
        dialog = operator.until(
            lambda: [d for d in page.findChildren(QFileDialog) if d.isVisible()]
        )
        dialog[0].fileSelected.emit(str(file))
        dialog[0].close()
        if stop:
            page.sharing.export.click()
        operator.until(operator.view.message.isVisible)
        return operator.view.message.label.text()

    search(operator, page, page.pager.more)
    assert "cannot be written" in export_to(folder / "missing" / "sales.csv")
    file = folder / "sales.csv"
    assert "Exported 250 rows" in export_to(file)
    assert file.read_bytes().startswith(b"\xef\xbb\xbf_id,shop,price,title\r\n")
    assert list(csv.reader(file.read_text("utf-8-sig").splitlines()))[1:] == [
        [str(d["_id"]), d["shop"].replace("=", "'="), str(d["price"]), d["title"]]
        for d in in_order(db)
    ]
    written = file.read_bytes()
    assert "stopped" in export_to(file, stop=True)
    assert (file.read_bytes(), list(folder.glob(".*.part"))) == (written, [])
    operator.click(operator.view.message.button)


def copies(db, engine, operator, page):
    box = page.form.filters.rows[0]["value"]
    operator.type(box, "home")
    popup = box.suggestions.popup()
    assert popup.model().rowCount() == 1
    QTest.keyClick(popup, Qt.Key.Key_Down)
    QTest.keyClick(popup, Qt.Key.Key_Return)
    search(operator, page)
    assert sorted(ids(page)) == db.sales.distinct("_id", {"shop": ODD})

    menu = page.sharing.copy.menu()
    command = copied(operator, menu, "curl")
    assert engine.endpoint["token"] not in command
    environment = {"PATH": os.environ["PATH"], "INDEXDESK_TOKEN": engine.endpoint["token"]}
    answer = json.loads(subprocess.check_output(["sh", "-c", command], env=environment))
    assert [ref["id"] for ref in answer["refs"]] == ids(page)
    assert answer == json.loads(copied(operator, menu, "This page"))
    assert json.loads(copied(operator, menu, "request as JSON"))["filters"][0]["value"] == ODD

    operator.pick(page.table, "_id", "244")
    assert json.loads(copied(operator, page.table.row_menu(), "JSON"))["buyer"]["name"] == "user244"
    next(a for a in page.table.row_menu().actions() if "Trace" in a.text()).trigger()
    assert operator.view.page.trace.id.get() == "244"
    operator.go("Query")

    operator.type(box, "nor")
    QTest.keyClick(popup, Qt.Key.Key_Return)  # with nothing picked from the list, it searches
    operator.until(lambda: page.note.isVisible() and not ids(page))
    assert (box.get(), popup.isVisible()) == ("nor", False)


def no_index_fits(db, operator, page):
    row = page.form.filters.rows[0]
    operator.choose(row["field"], "at")
    operator.choose(row["op"], ">=")
    operator.type(row["value"], "2026-03-31")
    assert "from by_time" in search(operator, page)
    assert ids(page) == db.sales.distinct(
        "_id", {"at": {"$gte": datetime(2026, 3, 31, tzinfo=UTC)}}
    )
    operator.choose(row["field"], "buyer.name")
    assert "No index fits" in search(operator, page)
    operator.click(page.note.button)
    editor = operator.view.page
    operator.until(editor.apply.isEnabled)
    assert editor.template() == ordered("sales_by_buyer_name", "sales", "buyer.name")
    operator.go("Query")


def matches_and_facets(db, operator, page):
    operator.type(operator.query_form("terms").words, "pena BLACK")
    search(operator, page)
    assert marks(page) == {"Peña", "black"}

    operator.type(operator.query_form("text").words, "pena black")
    search(operator, page)
    assert titles(page) == ["title", "note", "_id", "Score", "shop", "at"]
    assert (marks(page), page.note.property("tone")) == ({"Peña", "black"}, "good")
    black, facets = {"title": {"$regex": "black"}}, page.results.facets
    assert cells(facets, "Count")[1] == str(db.sales.count_documents(black | {"shop": "north"}))
    for query in (black | {"shop": "=1+1"}, black):
        operator.pick(facets, "Value", "=1+1")
        operator.until(page.note.isVisible)
        assert sorted(ids(page)) == db.sales.distinct("_id", query)
    operator.pick(page.table, "_id", "3")
    operator.until(page.results.detail_note.isHidden)
    marked = [each.cursor.selectedText() for each in page.results.detail.extraSelections()]
    assert marked == ["Peña", "black"]

    page.table.setFocus()
    stops = []
    for _ in range(6):
        operator.press(Qt.Key.Key_Tab)
        stops.append(operator.window.focusWidget())
    assert (stops[1], stops[4]) == (page.results.detail, page.sharing.export)
    assert stops[5] not in stops[:5]


def charts(db, operator, page):
    form = operator.query_form("totals")
    operator.until(page.note.isVisible)
    bars = page.results.bars
    assert bars.isVisible()
    assert {json.loads(bar.label): bar.value for bar in bars.bars} == {
        each["_id"]: each["count"] for each in db.sales.aggregate([{"$sortByCount": "$shop"}])
    }
    assert bars.bars[0].label == cells(page.table, "shop")[0] == '"north"'

    form.limit.put(2)
    operator.choose(form.level, "days")
    lines = page.results.lines
    north = operator.until(lambda: lines.isVisible() and lines.series)[0]
    day = {"$dateToString": {"date": "$at", "format": "%Y-%m-%d", "timezone": "Europe/Berlin"}}
    days = db.sales.aggregate([{"$match": {"shop": "north"}}, {"$sortByCount": day}])
    assert {lines.date(at): n for at, n in north.points.items()} == {
        each["_id"]: each["count"] for each in days
    }
    assert not lines.grab().isNull()
