"""The view for a `Rows` model."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Generic

from PySide6.QtCore import QItemSelection, QItemSelectionModel, Qt, Signal
from PySide6.QtGui import (
    QContextMenuEvent,
    QGuiApplication,
    QKeyEvent,
    QKeySequence,
    QPainter,
    QPaintEvent,
    QResizeEvent,
    QShowEvent,
)
from PySide6.QtWidgets import QMenu, QStyledItemDelegate, QTableView

from console.window.theme import WIDE, theme
from console.window.widgets.basic import restyle
from console.window.widgets.cells import NUMBER, ProgressCell, TextCell, for_pasting
from console.window.widgets.rows import Column, R, Rows
from console.window.widgets.widths import ColumnWidths

ROW_HEIGHT = 30
_QUOTED = 200  # pixels of a cell's text in its menu
FITTED = 1  # as a column's width: no more than its cells need
_WHOLE_ROW = (
    QItemSelectionModel.SelectionFlag.ClearAndSelect | QItemSelectionModel.SelectionFlag.Rows
)


class Table(QTableView, Generic[R]):
    """Its columns fit their cells, and each row has a menu."""

    picked = Signal()

    def __init__(
        self, name: str, columns: Sequence[Column[R]], key: Callable[[R], Hashable], empty: str = ""
    ) -> None:
        super().__init__()
        self.rows = Rows(columns, key)
        self.rows.setParent(self)
        self._empty = empty
        self._loaded = False
        self._offers: list[tuple[str, Callable[[R], object], Callable[[R], object]]] = []
        self.setAccessibleName(name)
        self.setModel(self.rows)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setSelectionBehavior(QTableView.SelectionBehavior.SelectRows)
        self.setSelectionMode(QTableView.SelectionMode.SingleSelection)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(ROW_HEIGHT)
        header = self.horizontalHeader()
        header.setHighlightSections(False)
        header.setSortIndicator(-1, Qt.SortOrder.AscendingOrder)
        self.setSortingEnabled(True)
        header.setSortIndicatorShown(False)  # the model puts an arrow in the title
        for at, each in enumerate(columns):
            if each.progress or each.prose:
                cell = ProgressCell if each.progress else QStyledItemDelegate
                self.setItemDelegateForColumn(at, cell(self))
        self.setItemDelegate(TextCell(self))
        self._widths = ColumnWidths(self, self.rows)

    def offer(
        self, text: str, act: Callable[[R], object], fits: Callable[[R], object] = lambda _: True
    ) -> None:
        """Add an entry to the menu of each row that it `fits`."""
        self._offers.append((text, act, fits))

    def row_menu(self) -> QMenu | None:
        """The menu of the picked row. It acts on the row as it is now, whatever comes later."""
        if (item := self.current) is None:
            return None
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        for text, act, fits in self._offers:
            if fits(item):
                menu.addAction(_menu_text(text), partial(act, item))
        menu.addSeparator()
        column = self.rows.columns[max(0, self.currentIndex().column())]
        if line := column.line(item).strip():
            short = self.fontMetrics().elidedText(line, Qt.TextElideMode.ElideMiddle, _QUOTED)
            cell = for_pasting(column.text(item))
            menu.addAction(_menu_text(f"Copy “{short}”"), partial(copy, cell))
        menu.addAction("Copy the row", partial(copy, self.as_text([item])))
        if self._widths.dragged:
            menu.addSeparator()
            menu.addAction("Fit the columns", self._widths.reset)
        return menu

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        """For the row under the pointer, or with the Menu key, at the picked row."""
        by_mouse = event.reason() == QContextMenuEvent.Reason.Mouse
        index = self.indexAt(event.pos()) if by_mouse else self.currentIndex()
        if not index.isValid():
            return
        self.selectionModel().setCurrentIndex(index, _WHOLE_ROW)
        if not by_mouse:
            self.scrollTo(index)
        under = self.viewport().mapToGlobal(self.visualRect(index).bottomLeft())
        if menu := self.row_menu():
            menu.popup(event.globalPos() if by_mouse else under)

    @property
    def current(self) -> R | None:
        chosen = self.selectionModel().selectedRows()
        return self.rows.shown[chosen[0].row()] if chosen else None

    def present(self, rows: Sequence[R], empty: str | None = None) -> None:
        """`empty` is what to say if there are none."""
        self._loaded, self._empty = True, self._empty if empty is None else empty
        self.rows.set_rows(rows)
        if not self.rows.shown:
            self.viewport().update()

    def clear(self) -> None:
        """Until the next rows come, say that they are loading."""
        self.present([])
        self._loaded = False

    def fit(self, rows: int) -> None:
        self.setFixedHeight(self.horizontalHeader().sizeHint().height() + rows * ROW_HEIGHT + 1)

    def fit_columns(self) -> None:
        """For columns that come from data: fit them afresh, and scroll rather than cut names."""
        self._widths.scrolls = True
        self._widths.fit()

    def setColumnHidden(self, column: int, hide: bool) -> None:
        super().setColumnHidden(column, hide)
        self._widths.apply()

    def showEvent(self, event: QShowEvent) -> None:
        super().showEvent(event)
        self._widths.fit()

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._widths.apply()
        super().resizeEvent(event)

    def set_stale(self, stale: bool) -> None:
        if stale != self.rows.stale:
            self.rows.stale = stale
            restyle(self, "stale", stale)
            self.viewport().update()

    @property
    def placeholder(self) -> str:
        if not self._loaded:
            return "The engine is not running." if self.rows.stale else "Loading…"
        return "Nothing matches the filter." if self.rows.all else self._empty

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.matches(QKeySequence.StandardKey.Copy) and (item := self.current) is not None:
            copy(self.as_text([item]))
        else:
            super().keyPressEvent(event)

    def as_text(self, items: Sequence[R]) -> str:
        """Tab-separated, and safe to paste into a spreadsheet."""
        columns = self.rows.columns
        return "\n".join("\t".join(for_pasting(c.text(item)) for c in columns) for item in items)

    def pick(self, key: Hashable) -> None:
        for at, item in enumerate(self.rows.shown):
            if self.rows.key(item) == key:
                self.selectRow(at)

    def pick_first_if_none(self) -> None:
        if self.rows.shown and self.current is None:
            self.selectRow(0)

    def selectionChanged(self, selected: QItemSelection, deselected: QItemSelection) -> None:
        super().selectionChanged(selected, deselected)
        self.picked.emit()

    def paintEvent(self, event: QPaintEvent) -> None:
        super().paintEvent(event)
        if not self.rows.shown:
            with QPainter(self.viewport()) as painter:
                painter.setPen(theme().colour("muted"))
                area = self.viewport().rect().adjusted(WIDE, 0, -WIDE, 0)
                flags = Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap
                painter.drawText(area, flags, self.placeholder)


def copy(text: str) -> None:
    QGuiApplication.clipboard().setText(text)


def text_table(name: str, titles: Mapping[str, int], empty: str = "") -> Table[Sequence[str]]:
    """For rows that are already text. `titles` gives each `Column.width`; `>` marks numbers."""
    columns = [_text_column(at, title, width) for at, (title, width) in enumerate(titles.items())]
    return Table(name, columns, tuple, empty)


def fitted_table(
    name: str, titles: Sequence[str], rows: Sequence[Sequence[str]], empty: str = ""
) -> Table[Sequence[str]]:
    """The same, for columns that come from data: titles may repeat, and widths fit the cells."""
    columns = [_text_column(at, title, FITTED) for at, title in enumerate(titles)]
    table = Table(name, columns, tuple, empty)
    table.present(rows)
    table.fit_columns()
    return table


def _text_column(at: int, title: str, width: int) -> Column[Sequence[str]]:
    numeric = title.startswith(">")
    return Column(title.lstrip(">"), partial(_sortable, at, numeric), itemgetter(1), width, numeric)


def _sortable(at: int, numeric: bool, cells: Sequence[str]) -> tuple[float, str]:
    found = NUMBER.fullmatch(cells[at].replace(",", "")) if numeric else None
    return float(found[0]) if found else 0.0, cells[at]


def _menu_text(text: str) -> str:
    """A menu reads `&` as a mnemonic, and what follows a tab as a shortcut."""
    return " ".join(text.split()).replace("&", "&&")
