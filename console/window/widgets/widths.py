"""Gives a table's columns the room that their cells need, and shares it when it is short."""

from bisect import bisect_right
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from PySide6.QtCore import QObject, Qt
from PySide6.QtGui import QFontMetrics
from PySide6.QtWidgets import QTableView

from console.window.theme import GAP, PAD
from console.window.widgets.cells import is_prose
from console.window.widgets.rows import Rows

_PADDING, _ICON, _BAR = 2 * PAD, 16 + GAP, 96
_TITLE_FONT = 12  # pixels, as the style sheet has it
_CELLS_MEASURED = 800  # at each refresh, besides those in view
_MEASURES_KEPT = 4000
_LONG = 600  # a cell this wide is measured for its whole column
_UUID, _OBJECT_ID = 360, 240  # room for one
# How narrow prose and names get, step by step, until the columns fit.
_STEPS = ((360, _UUID), (240, _UUID), (160, _UUID), (160, _OBJECT_ID), (72, _OBJECT_ID), (72, 96))
_STEPS_BEFORE_SCROLLING = 2


class Claim(NamedTuple):
    """What one column asks for, in pixels."""

    need: int  # for its title and its widest cell
    title: int = 0
    usual: int = 0  # what it takes if there is room; 0 takes a share of what is left
    prose: bool = False
    firm: bool = False  # a number, or a width that the operator has set: never cut


def share(claims: Sequence[Claim], room: int, *, scrolls: bool = False) -> list[int]:
    """The width of each column. They add up to `room`, or to more if they cannot be cut further."""
    widths = [claim.need for claim in claims]
    for prose, name in _STEPS[:_STEPS_BEFORE_SCROLLING] if scrolls else _STEPS:
        least = [
            width if each.firm else min(width, max(each.title, prose if each.prose else name))
            for each, width in zip(claims, widths, strict=True)
        ]
        widths = _cut_widest(widths, least, room)
    for at, claim in enumerate(claims):
        widths[at] += max(0, min(claim.usual - widths[at], room - sum(widths)))
    words = [at for at, claim in enumerate(claims) if not claim.firm]
    takers = [at for at in words if not claims[at].usual] or words[-1:] or range(len(claims))[-1:]
    for served, at in enumerate(takers):
        widths[at] += max(0, room - sum(widths)) // (len(takers) - served)
    return widths


def _cut_widest(widths: list[int], least: list[int], room: int) -> list[int]:
    def capped(cap: int) -> list[int]:
        return [max(low, min(width, cap)) for width, low in zip(widths, least, strict=True)]

    if sum(widths) <= room:
        return widths
    return capped(bisect_right(range(max(widths)), room, key=lambda cap: sum(capped(cap))) - 1)


class ColumnWidths(QObject):
    """Keeps the columns of one view fitted.

    It measures a sample of the rows and those in view. A column keeps the room that it has once
    needed, so that live figures do not move it, until its cells need less than half of that.
    """

    def __init__(self, view: QTableView, rows: Rows[Any]) -> None:
        super().__init__(view)
        self.scrolls = False  # sideways, rather than cut names
        self.dragged: dict[int, int] = {}
        self._view = view
        self._rows = rows
        self._claims: dict[int, Claim] = {}
        self._measures: dict[str, int] = {}
        self._sampled = False  # some rows were not measured
        self._resizing = False
        header = view.horizontalHeader()
        header.setResizeContentsPrecision(0)
        header.sectionResized.connect(self._resized)
        header.sectionHandleDoubleClicked.connect(self.reset)
        rows.arranged.connect(self._refreshed)
        view.verticalScrollBar().valueChanged.connect(self._scrolled)

    def reset(self) -> None:
        """Fit every column, also those that were dragged."""
        self.dragged = {}
        self.fit()

    def fit(self) -> None:
        """Forget what earlier rows needed."""
        self._view.ensurePolished()
        self._claims, self._measures = {}, {}
        self._measure_sample()

    def apply(self) -> None:
        view = self._view
        if self._resizing:
            return
        shown = [at for at in self._claims if not view.isColumnHidden(at)]
        claims = [
            Claim(self.dragged[at], firm=True) if at in self.dragged else self._claims[at]
            for at in shown
        ]
        room = view.viewport().width()
        widths = dict(zip(shown, share(claims, room, scrolls=self.scrolls), strict=True))
        widths |= {at: width for at, width in self.dragged.items() if at in widths}
        self._rows.cut = {at for at in shown if widths[at] < self._claims[at].need}
        self._resizing = True
        for at, width in widths.items():
            view.setColumnWidth(at, width)
        self._resizing = False
        bar = Qt.ScrollBarPolicy
        policy = bar.ScrollBarAsNeeded if sum(widths.values()) > room else bar.ScrollBarAlwaysOff
        if policy != view.horizontalScrollBarPolicy():
            view.setHorizontalScrollBarPolicy(policy)

    def _refreshed(self) -> None:
        if self._view.isVisible():
            self._measure_sample()

    def _scrolled(self) -> None:
        if self._sampled:
            self._measure(self._in_view())

    def _resized(self, at: int, old: int, new: int) -> None:
        if self._resizing or not (old and new):  # a column that is hidden has no width
            return
        # Those before it stay too, or the edge would move away from the pointer.
        widths = {each: self._view.columnWidth(each) for each in range(at + 1)}
        self.dragged |= {each: width for each, width in widths.items() if width}
        self.apply()

    def _in_view(self) -> list[Any]:
        view = self._view
        first = max(0, view.rowAt(0))
        count = view.viewport().height() // view.verticalHeader().defaultSectionSize() + 2
        return self._rows.shown[first : first + count]

    def _measure_sample(self) -> None:
        rows = self._rows.shown
        step = len(rows) * len(self._rows.columns) // _CELLS_MEASURED + 1
        self._sampled = step > 1
        self._measure(rows[::step] + rows[-1:] + self._in_view() if self._sampled else rows)

    def _measure(self, items: Sequence[Any]) -> None:
        font, claims = self._view.font(), {}
        font.setPixelSize(_TITLE_FONT)
        title_width = QFontMetrics(font).horizontalAdvance
        for at, column in enumerate(self._rows.columns):
            width, text = self._widest({column.line(item) for item in items})
            width += _PADDING + _ICON * bool(column.tone)
            if column.progress and any(column.progress(item) is not None for item in items):
                width = max(width, _BAR)
            title = title_width(self._rows.title(at)) + _PADDING
            # What is longer than any id, such as a URL, gives way too, unless it names the row.
            prose = column.prose or is_prose(text) or (at > 0 and width > _UUID)
            claim = Claim(max(width, title), title, column.width, prose, column.numeric)
            before = self._claims.get(at, claim)
            shrunk = claim.need < before.need / 2 and not self._sampled
            claims[at] = claim if claim.need > before.need or shrunk else before
        self._claims = claims
        self.apply()

    def _widest(self, texts: Iterable[str]) -> tuple[int, str]:
        if len(self._measures) > _MEASURES_KEPT:
            self._measures = {}
        measure, widest = self._view.fontMetrics().horizontalAdvance, (0, "")
        for text in sorted(texts, key=len, reverse=True):
            if widest[0] > _LONG:
                break
            if text not in self._measures:
                self._measures[text] = measure(text)
            widest = max(widest, (self._measures[text], text))
        return widest
