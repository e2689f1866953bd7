import random

from PySide6.QtCore import Qt

from console.window.widgets.rows import Column
from console.window.widgets.table import Table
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
