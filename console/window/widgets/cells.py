"""How a table's cells are drawn, and how they are copied."""

import re

from PySide6.QtCore import QRectF, Qt
from PySide6.QtGui import QPainter
from PySide6.QtWidgets import QStyledItemDelegate, QStyleOptionViewItem

from console.window.theme import PAD, WIDE, theme
from console.window.widgets.rows import PROGRESS_ROLE, Index

NUMBER = re.compile(r"-?\d+(\.\d+)?([eE][-+]?\d+)?")

_BREAKS = re.compile(r"[^\S ]")


def is_prose(text: str) -> bool:
    """Whether it is a sentence, and not a name, a path, an id or a time."""
    return text.count(" ") >= 4


def is_formula(text: str) -> bool:
    """Whether a spreadsheet would run it."""
    return text.lstrip(' "').startswith(("=", "+", "-", "@")) and not NUMBER.fullmatch(text)


def for_pasting(text: str) -> str:
    """The text as one cell of a spreadsheet, which is never a formula."""
    flat = " ".join(text.split()) if _BREAKS.search(text) else text
    return f"'{flat}" if is_formula(flat) else flat


class TextCell(QStyledItemDelegate):
    """A name that is cut keeps its end, which is where it differs from its neighbours."""

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        if not is_prose(option.text):
            option.textElideMode = Qt.TextElideMode.ElideMiddle


class ProgressCell(QStyledItemDelegate):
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
