"""A search's answer: its table, and beside it the facets, the picked document or a chart."""

from collections.abc import Callable
from functools import cached_property

from PySide6.QtCore import QByteArray, Qt, Signal
from PySide6.QtGui import QResizeEvent
from PySide6.QtWidgets import QWidget

from console.api.client import Body
from console.kinds.sheet import Plot, Sheet
from console.window.query.chart import BarChart, LineChart
from console.window.query.facets import Facets
from console.window.query.pane import DocumentPane
from console.window.query.series import Timeline, bars_of
from console.window.query.table import ResultTable, Row
from console.window.theme import GAP, PAD
from console.window.widgets.basic import Label, column, frame, holding, split, tabs
from engine.contract.search import Highlight

_NOTHING = Sheet({"": ""}, [], [])
_TABS = ("Facets", "Document", "Chart")


class Results(QWidget):
    """What stands beside the table is built when it is first needed."""

    picked = Signal()
    activated = Signal()
    facet_toggled = Signal(object)  # a FacetRow

    def __init__(self) -> None:
        super().__init__()
        self.sheet = _NOTHING
        self.table = ResultTable(_NOTHING, "")
        self.offers: list[tuple[str, Callable[[Row], object], Callable[[Row], object]]] = []
        self._main = column(self.table)
        self._layouts = {title: column(gap=0) for title in _TABS}
        self._tabs = tabs("Beside the results", {t: holding(c) for t, c in self._layouts.items()})
        # Else the tabs are a second stop of the Tab key, out of turn.
        self._tabs.setFocusProxy(None)  # type: ignore[arg-type]
        self._tabs.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self._side = frame(column(self._tabs))
        self._side.setMinimumWidth(280)
        self._side.hide()
        self._barred = False
        self._split = split("query-results", frame(self._main), self._side, (2, 1))
        self._split.splitterMoved.connect(self._moved)
        self._usual_split: QByteArray | None = None  # while a chart has changed it
        self._dragged = False
        self.setLayout(column(self._split))

    @cached_property
    def facets(self) -> Facets:
        made = Facets()
        made.toggled.connect(self.facet_toggled)
        self._layouts["Facets"].addWidget(made)
        return made

    @cached_property
    def detail(self) -> DocumentPane:
        made = DocumentPane()
        self._layouts["Document"].insertWidget(0, made, 1)
        return made

    @cached_property
    def detail_note(self) -> Label:
        made = Label(role="caption", wrap=True)
        made.setContentsMargins(PAD, GAP, PAD, GAP)
        self._layouts["Document"].addWidget(made)
        return made

    @cached_property
    def _chart(self) -> tuple[Label, BarChart, LineChart]:
        caption, bars, lines = Label(role="caption", wrap=True), BarChart(), LineChart()
        bars.picked.connect(lambda at: self.table.pick(at))
        self._layouts["Chart"].addLayout(column(caption, (bars, 1), (lines, 1), margin=(PAD, GAP)))
        return caption, bars, lines

    @property
    def caption(self) -> Label:
        return self._chart[0]

    @property
    def bars(self) -> BarChart:
        return self._chart[1]

    @property
    def lines(self) -> LineChart:
        return self._chart[2]

    def clear(self, why: str) -> None:
        if self.sheet is _NOTHING:
            self.table.present([], why)
            self.picked.emit()
        else:
            self.present(_NOTHING, {}, None, why)
        self.table.horizontalHeader().hide()

    def present(
        self, sheet: Sheet, request: Body, plot: Plot | None, empty: str = "Nothing matches."
    ) -> None:
        before, focused = self.table, self.table.hasFocus()
        self.sheet, self.table = sheet, ResultTable(sheet if sheet.columns else _NOTHING, empty)
        self.table.picked.connect(self._picked)
        self.table.activated.connect(self.activated)
        for offer in self.offers:
            self.table.offer(*offer)
        self._main.addWidget(self.table)
        if focused:
            self.table.setFocus()
        before.hide()
        before.deleteLater()
        if sheet.facets:
            self.facets.show_facets(sheet.facets, request)
        plot = plot if sheet.records else None
        self._barred = plot is not None and not plot.time
        if plot:
            self.bars.setVisible(self._barred)
            self.lines.setVisible(not self._barred)
        if plot and self._barred:
            self.caption.setText(f"{plot.measure} by {', '.join(plot.fields)}")
            self.bars.present(bars_of(plot, sheet))
        self._arrange({"Facets": bool(sheet.facets), "Chart": plot is not None})
        self._picked()

    def show_timeline(self, plot: Plot, timeline: Timeline | None, instead: str = "") -> None:
        self.caption.setText(timeline.caption() if timeline else instead)
        self.lines.present(plot, timeline.series() if timeline else [])

    def show_document(self, row: Row, document: object, note: str = "") -> None:
        highlights: list[Highlight] = (
            [*self.sheet.highlights[row.at]] if self.sheet.highlights else []
        )
        self.detail.show_document(document, highlights)
        if self.detail.shortened and not note:
            note = "This is the start of a long document. Copy it as JSON for all of it."
        self.detail_note.setText(note)
        self.detail_note.setVisible(bool(note))
        at = _TABS.index("Document")
        self._tabs.setTabVisible(at, True)
        self._tabs.setCurrentIndex(at)
        self._side.show()

    def tab_stops(self) -> list[QWidget]:
        beside = [
            each
            for each in self._side.findChildren(QWidget)
            if isinstance(each, Facets | DocumentPane)
        ]
        return [self.table, self._tabs.tabBar(), *beside]

    def set_stale(self, stale: bool) -> None:
        """Tables grey themselves."""
        for title in ("Document", "Chart"):
            if page := self._layouts[title].parentWidget():
                page.setEnabled(not stale)

    def _arrange(self, shown: dict[str, bool]) -> None:
        for at, title in enumerate(_TABS):
            self._tabs.setTabVisible(at, shown.get(title, False))
            if shown.get(title):
                self._tabs.setCurrentIndex(at)
        self._side.setVisible(any(shown.values()))
        if shown["Chart"]:
            self._usual_split = self._usual_split or self._split.saveState()
            self._make_room_for_chart()
        elif self._usual_split:
            self._split.restoreState(self._usual_split)
            self._usual_split, self._dragged = None, False

    def _make_room_for_chart(self) -> None:
        """It takes what the table's columns leave, until the operator moves the line between."""
        if self._usual_split and not self._dragged:
            room = self.width()
            own = max(room * 2 // 5, min(self.table.needed_width(), room * 2 // 3))
            self._split.setSizes([own, room - own - self._split.handleWidth()])

    def _moved(self) -> None:
        self._dragged = self._usual_split is not None

    def resizeEvent(self, event: QResizeEvent) -> None:
        self._make_room_for_chart()

    def _picked(self) -> None:
        if self._barred:
            self.bars.point_out(None if (row := self.table.current) is None else row.at)
        self.picked.emit()
