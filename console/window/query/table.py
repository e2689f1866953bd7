"""The table of a search's answer, with the matches marked in its cells."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import Any

from bson import Decimal128, ObjectId
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QPainter, QTextCharFormat, QTextLayout, QTextOption
from PySide6.QtWidgets import QStyleOptionViewItem

from console.kinds.sheet import GONE, Sheet, as_number
from console.text import bson_text
from console.window.theme import PAD, theme
from console.window.widgets.cells import TextCell
from console.window.widgets.rows import Column, Index
from console.window.widgets.table import Table
from engine.contract.search import Highlight

MOST_COLUMNS = 40
_LONGEST = 400  # characters of a cell
_NEAR, _LEAD = 20, 12  # before a first match that is not this near, a cell keeps this much
_SPACES = dict.fromkeys((*range(32), 0x7F, 0x85, 0x2028, 0x2029), " ")


class Marked(str):
    """A cell's plain text, and where the matches start and stop in it."""

    ranges: Sequence[tuple[int, int]] = ()


class Row(tuple[str, ...]):
    """A row's cells, and its place in the answer, whatever the table is sorted by."""

    at: int


def mark_format() -> QTextCharFormat:
    wash = theme().colour("warn")
    wash.setHsv(45, 255, 255, 90)
    marked = QTextCharFormat()
    marked.setBackground(wash)
    return marked


def in_utf16(text: str) -> int:
    """The text's length as Qt counts it."""
    return len(text.encode("utf-16-le", "surrogatepass")) // 2


def short(value: Any) -> str:
    """Text has quotes, so that an id, a date or a number needs no wrapper."""
    if isinstance(value, ObjectId | datetime):
        return bson_text.bare(value).replace(".000Z", "Z")
    if isinstance(value, Decimal128) or as_number(value) is not None:
        return str(int(value) if isinstance(value, int) else value)
    if isinstance(value, str | bytes | list) and len(value) > _LONGEST:
        return f"{bson_text.shell(value[:_LONGEST])[:_LONGEST]}…"
    return bson_text.shell(value)[:_LONGEST]


def cells_of(sheet: Sheet, key: str) -> Sequence[str]:
    if key in sheet.texts:
        return sheet.texts[key]
    cells: list[str] = []
    for at, record in enumerate(sheet.records):
        found = (
            [each for each in sheet.highlights[at] if each.field == key] if sheet.highlights else []
        )
        if key not in record:
            cells.append(GONE if at in sheet.gone else sheet.absent)
        elif found:
            cells.append(_passage(found, record[key]))
        elif key in sheet.prose and isinstance(record[key], str):
            cells.append(record[key][:_LONGEST].translate(_SPACES))
        else:
            cells.append(short(record[key]))
    return cells


def _passage(highlights: Sequence[Highlight], value: object) -> Marked:
    """A field's passages on one line, from near the first match."""
    text, ranges = "", list[tuple[int, int]]()
    for each in highlights:
        first = each.ranges[0][0] if each.ranges else 0
        start = (
            0
            if first <= _NEAR or len(each.text) <= 2 * _NEAR
            else each.text.find(" ", first - _LEAD, first) + 1 or first
        )
        whole = isinstance(value, str) and value.startswith(each.text)
        text += " … " if text else "…" * (start > 0 or not (whole or isinstance(value, list)))
        ranges += [(low - start + len(text), high - start + len(text)) for low, high in each.ranges]
        text += each.text[start:].translate(_SPACES)
    marked = Marked(text[:_LONGEST])
    marked.ranges = ranges
    return marked


class ResultTable(Table[Row]):
    def __init__(self, sheet: Sheet, empty: str) -> None:
        keys = list(islice(sheet.columns, MOST_COLUMNS))
        keys.sort(key=lambda key: key not in sheet.prose)  # the matches must be in view
        columns = [_column(sheet, place, key) for place, key in enumerate(keys)]
        super().__init__("Results", columns, lambda row: row.at, empty)
        rows = [Row(cells) for cells in zip(*(cells_of(sheet, key) for key in keys), strict=True)]
        for at, row in enumerate(rows):
            row.at = at
        for place in range(len(keys)):
            if any(isinstance(row[place], Marked) for row in rows):
                self.setItemDelegateForColumn(place, _MarkedCell(self))
        self.present(rows)
        self.fit_columns()

    def needed_width(self) -> int:
        """For all its columns, and a scroll bar."""
        measure, header = self.fontMetrics().horizontalAdvance, self.horizontalHeader()
        widths = []
        for at in range(len(self.rows.columns)):
            longest = max((row[at] for row in self.rows.all), key=len, default="")
            widths.append(
                max(measure(longest) + 2 * PAD, header.sectionSizeFromContents(at).width())
            )
        return sum(widths) + 2 * PAD


def _column(sheet: Sheet, place: int, key: str) -> Column[Row]:
    held = [record[key] for record in sheet.records if record.get(key) is not None]
    numeric = key != "_id" and bool(held) and all(as_number(each) is not None for each in held)
    sortable = partial(_sortable, sheet, place, key)
    prose = key in sheet.prose
    return Column(
        sheet.columns[key], sortable, itemgetter(-1), int(not prose), numeric, prose=prose
    )


def _sortable(sheet: Sheet, place: int, key: str, row: Row) -> tuple[bool, float, str]:
    """Numbers by their value and before all else, which goes by its text."""
    number = as_number(sheet.records[row.at].get(key))
    return (
        (True, 0, row[place]) if number is None or number != number else (False, number, row[place])
    )


class _MarkedCell(TextCell):
    def __init__(self, table: ResultTable) -> None:
        super().__init__(table)
        self._rows = table.rows

    def _cell(self, index: Index) -> str:
        return self._rows.shown[index.row()][index.column()]

    def initStyleOption(self, option: QStyleOptionViewItem, index: Index) -> None:
        super().initStyleOption(option, index)
        if isinstance(self._cell(index), Marked):
            option.text = ""

    def paint(self, painter: QPainter, option: QStyleOptionViewItem, index: Index) -> None:
        super().paint(painter, option, index)
        if not isinstance(cell := self._cell(index), Marked):
            return
        area = option.rect.adjusted(PAD - 1, 0, 1 - PAD, -1)
        shown = option.fontMetrics.elidedText(cell, Qt.TextElideMode.ElideRight, area.width())
        layout, unwrapped = QTextLayout(shown, option.font), QTextOption()
        unwrapped.setWrapMode(QTextOption.WrapMode.NoWrap)
        layout.setTextOption(unwrapped)
        layout.setFormats(
            [
                _span(shown, *each)
                for each in cell.ranges
                if each[0] < len(shown) - 1 or shown == cell
            ]
        )
        layout.beginLayout()
        line = layout.createLine()
        layout.endLayout()
        painter.save()
        painter.setClipRect(option.rect)
        painter.setPen(theme().colour("faint" if self._rows.stale else "text"))
        layout.draw(painter, QPointF(area.left(), area.top() + (area.height() - line.height()) / 2))
        painter.restore()


def _span(text: str, start: int, stop: int) -> QTextLayout.FormatRange:
    span = QTextLayout.FormatRange()
    span.start, span.length = in_utf16(text[:start]), in_utf16(text[start:stop])
    span.format = mark_format()
    return span
