"""The view for a `Rows` model."""

from collections.abc import Callable, Hashable, Sequence
from typing import Generic

from PySide6.QtCore import QItemSelection, QRectF, Qt, Signal
from PySide6.QtGui import QPainter, QPaintEvent
from PySide6.QtWidgets import QHeaderView, QStyledItemDelegate, QStyleOptionViewItem, QTableView

from console.window.theme import PAD, WIDE, theme
from console.window.widgets.rows import PROGRESS_ROLE, Column, Index, R, Rows

ROW_HEIGHT = 30


class Table(QTableView, Generic[R]):
    picked = Signal()

    def __init__(
        self, name: str, columns: Sequence[Column[R]], key: Callable[[R], Hashable]
    ) -> None:
        super().__init__()
        self.rows = Rows(columns, key)
        self.rows.setParent(self)
        self._placeholder = "Loading…"
        self.setAccessibleName(name)
        self.setModel(self.rows)
        self.setShowGrid(False)
        self.setWordWrap(False)
        self.setTabKeyNavigation(False)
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

    @property
    def current(self) -> R | None:
        chosen = self.selectionModel().selectedRows()
        return self.rows.shown[chosen[0].row()] if chosen else None

    def pick(self, key: Hashable) -> None:
        for at, item in enumerate(self.rows.shown):
            if self.rows.key(item) == key:
                self.selectRow(at)

    def pick_first_if_none(self) -> None:
        if self.rows.shown and self.current is None:
            self.selectRow(0)

    def set_placeholder(self, text: str) -> None:
        """What to say while there are no rows."""
        if text != self._placeholder:
            self._placeholder = text
            self.viewport().update()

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
                painter.drawText(area, flags, self._placeholder)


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
