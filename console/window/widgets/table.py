"""The view for a `Rows` model."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from operator import itemgetter
from typing import Generic

from PySide6.QtCore import QItemSelection, QRectF, Qt, Signal
from PySide6.QtGui import (
    QContextMenuEvent,
    QGuiApplication,
    QKeyEvent,
    QKeySequence,
    QPainter,
    QPaintEvent,
)
from PySide6.QtWidgets import (
    QHeaderView,
    QMenu,
    QStyledItemDelegate,
    QStyleOptionViewItem,
    QTableView,
)

from console.window.theme import PAD, WIDE, theme
from console.window.widgets.basic import restyle
from console.window.widgets.rows import PROGRESS_ROLE, Column, Index, R, Rows

ROW_HEIGHT = 30
_WIDEST, _LAST_AT_LEAST = 420, 200  # of a column that is fitted to its cells

_NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?")


class Table(QTableView, Generic[R]):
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
            if each.width:
                header.resizeSection(at, each.width)
            else:
                header.setSectionResizeMode(at, QHeaderView.ResizeMode.Stretch)
            if each.progress:
                self.setItemDelegateForColumn(at, _ProgressCell(self))

    def offer(
        self, text: str, act: Callable[[R], object], fits: Callable[[R], object] = lambda _: True
    ) -> None:
        """Add an entry to the menu of each row that it `fits`."""
        self._offers.append((text, act, fits))

    def row_menu(self) -> QMenu | None:
        if (item := self.current) is None:
            return None
        menu = QMenu(self)
        menu.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        menu.addAction("Copy the row", lambda: self._copy(item))
        for text, act, fits in self._offers:
            if fits(item):
                menu.addAction(text, partial(act, item))
        return menu

    def contextMenuEvent(self, event: QContextMenuEvent) -> None:
        if menu := self.row_menu():
            menu.popup(event.globalPos())

    def _copy(self, item: R) -> None:
        QGuiApplication.clipboard().setText(self.as_text([item]))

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
        """Make each column as wide as its first cells. The last of text takes what is left."""
        columns, header = self.rows.columns, self.horizontalHeader()
        self.ensurePolished()
        measure = self.fontMetrics().horizontalAdvance
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeMode.Interactive)
        for at, each in enumerate(columns):
            texts = [each.title, *(each.text(item)[:100] for item in self.rows.shown[:200])]
            most = _LAST_AT_LEAST if at == len(columns) - 1 else _WIDEST
            header.resizeSection(at, min(max(map(measure, texts)) + 2 * PAD + 2, most))
        words = [at for at, each in enumerate(columns) if not each.numeric]
        # Any but the last section may be squeezed by stretching, so a wide table scrolls instead.
        if words and columns[-1].numeric and header.length() < 2 * _WIDEST:
            header.setSectionResizeMode(words[-1], QHeaderView.ResizeMode.Stretch)
        else:
            header.setStretchLastSection(True)
        self.setHorizontalScrollMode(QTableView.ScrollMode.ScrollPerPixel)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAsNeeded)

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
            self._copy(item)
        else:
            super().keyPressEvent(event)

    def as_text(self, items: Sequence[R]) -> str:
        """Tab-separated, and safe to paste into a spreadsheet."""
        columns = self.rows.columns
        return "\n".join("\t".join(_cell(each.text(item)) for each in columns) for item in items)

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


def text_table(name: str, titles: Mapping[str, int], empty: str = "") -> Table[Sequence[str]]:
    """For rows that are already text. `titles` gives each column's width; `>` marks numbers."""
    columns = [_text_column(at, title, width) for at, (title, width) in enumerate(titles.items())]
    return Table(name, columns, tuple, empty)


def fitted_table(
    name: str, titles: Sequence[str], rows: Sequence[Sequence[str]], empty: str = ""
) -> Table[Sequence[str]]:
    """The same, for columns that come from data: titles may repeat, and widths fit the cells."""
    columns = [_text_column(at, title, _WIDEST) for at, title in enumerate(titles)]
    table = Table(name, columns, tuple, empty)
    table.present(rows)
    table.fit_columns()
    return table


def _text_column(at: int, title: str, width: int) -> Column[Sequence[str]]:
    numeric = title.startswith(">")
    return Column(title.lstrip(">"), partial(_sortable, at, numeric), itemgetter(1), width, numeric)


def _sortable(at: int, numeric: bool, cells: Sequence[str]) -> tuple[float, str]:
    found = _NUMBER.fullmatch(cells[at].replace(",", "")) if numeric else None
    return float(found[0]) if found else 0.0, cells[at]


def _cell(text: str) -> str:
    flat = " ".join(text.split())
    formula = flat.lstrip('"').startswith(("=", "+", "-", "@")) and not _NUMBER.fullmatch(flat)
    return f"'{flat}" if formula else flat


class _ProgressCell(QStyledItemDelegate):
    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        if (fraction := index.data(PROGRESS_ROLE)) is not None:
            option.text = f"{int(fraction * 100)}%"
            option.displayAlignment = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().paint(painter, option, index)
        if (fraction := index.data(PROGRESS_ROLE)) is None:
            return
        cell = option.rect
        width = cell.width() - PAD - option.fontMetrics.horizontalAdvance("100%") - WIDE
        painter.save()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        painter.setPen(Qt.PenStyle.NoPen)
        for colour, share in (("control", 1.0), ("accent", fraction)):
            painter.setBrush(theme().colour(colour))
            bar = QRectF(cell.left() + PAD, cell.center().y() - 2, width * share, 6)
            painter.drawRoundedRect(bar, 3, 3)
        painter.restore()
