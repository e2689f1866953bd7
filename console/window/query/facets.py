"""The facets of an answer. A click on a value filters by it, and another lifts that filter."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFont, QKeyEvent, QPalette
from PySide6.QtWidgets import QStyleOptionViewItem

from console.api.client import Body
from console.text import bson_text, units
from console.window.query.table import short
from console.window.theme import theme
from console.window.widgets.cells import TextCell
from console.window.widgets.rows import Column, Index
from console.window.widgets.table import Table
from engine.contract.search import FacetCount

_FIRST = 6  # values of each facet, while there are several facets
_ALL_GIVEN = 100  # the engine gives no more values than this
_PRESS = (Qt.Key.Key_Return, Qt.Key.Key_Enter, Qt.Key.Key_Space)


class FacetRow(NamedTuple):
    field: str
    text: str
    documents: int | None = None  # None for a row that is no value
    value: Any = None
    filters: bool = False
    unfolds: bool = False
    heads: bool = False


class Facets(Table[FacetRow]):
    toggled = Signal(object)  # a FacetRow

    def __init__(self) -> None:
        columns: list[Column[FacetRow]] = [
            Column("Value", lambda row: "✓ " * row.filters + row.text, tip=_tip),
            Column("Count", lambda row: row.documents, _count, 1, numeric=True),
        ]
        super().__init__("Facets", columns, lambda row: (row.field, row.text, row.heads))
        self.setItemDelegate(_Cell(self))
        self.horizontalHeader().hide()
        self.setSortingEnabled(False)
        self.viewport().setCursor(Qt.CursorShape.PointingHandCursor)
        self._facets: Mapping[str, Sequence[FacetCount]] = {}
        self._fixed: set[tuple[str, str]] = set()
        self._unfolded: set[str] = set()
        self.clicked.connect(lambda index: self._press(self.rows.shown[index.row()]))

    def show_facets(self, facets: Mapping[str, Sequence[FacetCount]], request: Body) -> None:
        equal = (each for each in request.get("filters", ()) if each["op"] == "eq")
        self._fixed = {(each["field"], bson_text.shell(each["value"])) for each in equal}
        self._facets = facets
        self._list()

    def _list(self) -> None:
        rows = []
        for field, counts in self._facets.items():
            whole = field in self._unfolded or len(self._facets) == 1 or len(counts) <= _FIRST + 1
            top = f" (top {len(counts)})" * (len(counts) >= _ALL_GIVEN)
            rows.append(FacetRow(field, field + top, heads=True))
            for at, each in enumerate(counts):
                filters = (field, bson_text.shell(each.value)) in self._fixed
                if whole or filters or at < _FIRST:
                    rows.append(FacetRow(field, short(each.value), each.count, each.value, filters))
            if not whole:
                rows.append(FacetRow(field, "Show more…", unfolds=True))
        self.present(rows)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in _PRESS and self.currentIndex().isValid():
            self._press(self.rows.shown[self.currentIndex().row()])
        else:
            super().keyPressEvent(event)

    def _press(self, row: FacetRow) -> None:
        if row.unfolds:
            self._unfolded.add(row.field)
            self._list()
        elif row.documents is not None:
            self.toggled.emit(row)


class _Cell(TextCell):
    def __init__(self, facets: Facets) -> None:
        super().__init__(facets)
        self._rows = facets.rows

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        row = self._rows.shown[index.row()]
        if row.heads:
            option.font.setWeight(QFont.Weight.DemiBold)
        elif (row.unfolds or row.filters) and not self._rows.stale:
            option.palette.setColor(QPalette.ColorRole.Text, theme().colour("accent"))


def _count(documents: int | None) -> str:
    return "" if documents is None else units.count(documents)


def _tip(row: FacetRow) -> str | None:
    if row.documents is None:
        return None
    return f"{'Stop filtering' if row.filters else 'Filter'} by {row.field} = {row.text}"
