"""A search's answer: its table, and beside it the facets and the picked row in full."""

from collections.abc import Mapping, Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from console.kinds.base import FACET_HEADERS, AnswerView
from console.window.widgets.basic import column, frame, split, tabs
from console.window.widgets.forms import Pane
from console.window.widgets.table import Table, fitted_table


class Results(QWidget):
    picked = Signal()
    activated = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.table: Table[Sequence[str]] = fitted_table("Results", ["Result"], [])
        self.facets: Table[Sequence[str]] = fitted_table("Facets", FACET_HEADERS, [])
        self.detail = Pane("The picked result")
        self._details: Mapping[str, str] = {}
        self._main = column(self.table)
        self._tabs = tabs("Beside the results", {"Facets": self.facets, "Picked": self.detail})
        self._side = frame(column(self._tabs))
        self._side.setMinimumWidth(280)
        self.setLayout(column(split("query-results", frame(self._main), self._side, (7, 3))))

    def clear(self, why: str) -> None:
        self.present(AnswerView(["Result"], []), why)

    def present(self, view: AnswerView, empty: str = "Nothing matches.") -> None:
        self.table.hide()
        self.table.deleteLater()
        self.table = fitted_table("Results", view.headers, view.rows, empty)
        self.table.picked.connect(self._picked)
        self.table.activated.connect(self.activated)
        self._main.addWidget(self.table)
        self.facets.present(view.facets)
        self.facets.fit_columns()
        self._details = view.details() if view.details else {}
        self.detail.present("")
        self._tabs.setTabVisible(0, bool(view.facets))
        self._tabs.setTabVisible(1, False)
        self._tabs.setCurrentIndex(0)
        self._side.setVisible(bool(view.facets))
        self.picked.emit()

    def _picked(self) -> None:
        if (row := self.table.current) and row[0] in self._details:
            self.detail.present(self._details[row[0]])
            self._tabs.setTabVisible(1, True)
            self._tabs.setCurrentWidget(self.detail)
            self._side.show()
        self.picked.emit()
