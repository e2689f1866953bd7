import random
from types import SimpleNamespace

from bson import ObjectId
from PySide6.QtCore import QPoint, Qt
from PySide6.QtGui import QContextMenuEvent, QGuiApplication
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu, QStyleOptionViewItem

from console.text.parsing import parse_id
from console.window.document_menu import offer_document
from console.window.theme import theme
from console.window.widgets.rows import Column
from console.window.widgets.table import Table, fitted_table, text_table
from tests.support.window import cells


def make(qtbot):
    columns = [Column("Name", lambda r: r[0]), Column("Size", lambda r: r[1], numeric=True)]
    table = Table("test", columns, lambda r: r[0])
    qtbot.addWidget(table)
    return table


def test_the_selection_follows_its_row_through_refreshes(qtbot):
    table, rng = make(qtbot), random.Random(1)
    table.sortByColumn(1, Qt.SortOrder.DescendingOrder)
    table.rows.set_rows([("mine", 5)])
    table.pick("mine")
    for _ in range(50):
        rows = [
            (name, rng.randrange(120))
            for name in ["mine", *rng.sample("abcdefg", rng.randrange(7))]
        ]
        table.rows.set_rows(rows)
        assert table.current == rows[0]
        assert list(map(int, cells(table, "Size"))) == sorted((r[1] for r in rows), reverse=True)
    table.rows.set_rows([("other", 1), ("another", None)])
    assert table.current is None


def test_filtering_and_plain_tooltips(qtbot):
    table = make(qtbot)
    table.rows.set_rows([("<img src=x>", 1), ("plain", 2)])
    table.rows.set_filter("IMG")
    assert cells(table, "Name") == ["<img src=x>"]
    assert "&lt;img" in table.rows.index(0, 0).data(Qt.ItemDataRole.ToolTipRole)


PATHS = [f"user.profile.address.{end}" for end in ("city", "postcode")]
SENTENCE = "The index is behind, and has not applied the latest change yet. " * 3


def shown(qtbot, table, width):
    theme()
    qtbot.addWidget(table)
    table.resize(width, 300)
    table.show()
    return table


def widths(table):
    return [table.columnWidth(at) for at in range(table.rows.columnCount())]


def cut(table):
    """The columns in which Qt itself finds a cell in view too wide."""
    return [at for at, width in enumerate(widths(table)) if table.sizeHintForColumn(at) > width]


def test_prose_is_cut_before_names_and_numbers_never(qtbot):
    table = text_table("test", {"Field": 40, "_id": 40, ">Count": 40, "Why": 0})
    table.present([(path, str(ObjectId()), "1,234,567,890", SENTENCE) for path in PATHS])
    shown(qtbot, table, 2400)
    for width, expected in ((2400, []), (760, [3]), (440, [0, 1, 3])):
        table.resize(width, 300)
        assert (cut(table), sum(widths(table))) == (expected, table.viewport().width())
    option, index = QStyleOptionViewItem(), table.rows.index(1, 0)
    table.itemDelegate().initStyleOption(option, index)
    assert option.textElideMode == Qt.TextElideMode.ElideMiddle
    assert PATHS[1] in index.data(Qt.ItemDataRole.ToolTipRole)

    wide = shown(qtbot, fitted_table("test", list("abcdef"), [PATHS * 3]), 420)
    assert cut(wide) == []
    qtbot.waitUntil(wide.horizontalScrollBar().isVisible)


def test_columns_stand_still_under_live_figures_and_keep_a_dragged_width(qtbot):
    table = shown(qtbot, text_table("test", {"Index": 0, ">Lag": 40, "Kind": 80, "Why": 0}), 900)
    table.present([("a", "123,456", "terms", "")])
    before = widths(table)
    for figure in ("9,999", "111,111", "10,000"):
        table.present([("a", figure, "terms", "")])
        assert widths(table) == before
    header, edge = table.horizontalHeader().viewport(), QPoint(sum(before[:2]) - 1, 8)
    QTest.mousePress(header, Qt.MouseButton.LeftButton, pos=edge)
    QTest.mouseMove(header, edge + QPoint(50, 0))
    QTest.mouseRelease(header, Qt.MouseButton.LeftButton, pos=edge + QPoint(50, 0))
    table.present([("a", "1", "terms", "")])
    table.resize(1000, 300)
    assert widths(table)[:2] == [before[0], before[1] + 50]
    table.setColumnHidden(2, True)
    assert sum(widths(table)) == table.viewport().width()
    menu_at(table, 0, 0)["Fit the columns"].trigger()
    assert widths(table)[1] < before[1]


def test_few_of_many_rows_are_measured_and_the_rest_as_they_come_into_view(qtbot):
    read = []
    columns = [
        Column(
            "No.", lambda n: read.append(n) or (10**15 if n == 7777 else n), width=40, numeric=True
        ),
        Column("Name", str),
    ]
    table = shown(qtbot, Table("test", columns, int), 600)
    table.present(range(10_000))
    assert 0 < len(read) < 1000
    before = table.columnWidth(0)
    table.updateGeometries()
    table.scrollTo(table.rows.index(7777, 0))
    assert table.columnWidth(0) > before
    assert cut(table) == []
    table.hide()
    read.clear()
    table.present(range(9000))
    assert read == []


def menu_at(table, row, column, reason=QContextMenuEvent.Reason.Mouse):
    at = table.visualRect(table.rows.index(row, column)).center() if row >= 0 else QPoint(5, 250)
    target = table.viewport() if reason == QContextMenuEvent.Reason.Mouse else table
    QApplication.sendEvent(target, QContextMenuEvent(reason, at, target.mapToGlobal(at)))
    menus = [each for each in table.findChildren(QMenu) if each.isVisible()]
    for each in menus:
        each.hide()
    return {action.text(): action for each in menus for action in each.actions() if action.text()}


def test_the_menu_is_for_the_row_under_the_pointer_and_data_stays_text(qtbot):
    def copied(action):
        action.trigger()
        return QGuiApplication.clipboard().text()

    table, traced = shown(qtbot, text_table("test", {"Which": 0, "Note": 0}), 600), []
    actions = SimpleNamespace(wanted=SimpleNamespace(emit=lambda *what: traced.append(what)))
    offer_document(table, actions, lambda row: ("d", "c", row[0]) if row[1] else None)
    table.present([("a row", ""), ("=1+1", "R&D\tx\n=2")])
    table.selectRow(0)
    menu = menu_at(table, 1, 1)
    table.present([("a row", "")])  # a refresh while the menu is open
    assert copied(menu["Copy “R&&D x =2”"]) == "R&D x =2"
    assert copied(menu["Copy the row"]) == "'=1+1\tR&D x =2"
    id_text = copied(menu["Copy its _id"])
    assert (parse_id(id_text), "=" in id_text) == ("=1+1", False)
    menu["Trace the document"].trigger()
    assert traced == [("Events", ("d", "c", "=1+1"))]
    assert menu_at(table, -1, 0) == {}
    table.setCurrentIndex(table.rows.index(0, 0))
    by_key = menu_at(table, -1, 0, QContextMenuEvent.Reason.Keyboard)
    assert list(by_key) == ["Copy “a row”", "Copy the row"]
