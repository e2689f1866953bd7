"""A text box that suggests values from the data."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import QStringListModel, Qt
from PySide6.QtGui import QKeyEvent, QMouseEvent
from PySide6.QtWidgets import QApplication, QCompleter, QGridLayout, QStyledItemDelegate, QWidget

from console.text.parsing import split_values
from console.window.theme import GAP, theme
from console.window.widgets.basic import Line, follow_layout
from console.window.widgets.inputs import Text

_ENTER = (Qt.Key.Key_Return, Qt.Key.Key_Enter)
_LIST_STYLE = """
QListView {{ border: 1px solid {}; outline: none; }}
QListView::item {{ padding: 4px 8px; }}
QListView::item:selected, QListView::item:hover {{ background: {}; color: {}; }}
"""
_LONGEST_LIST = 2000  # characters; past that, values are being pasted and not typed


class ValueBox(Text):
    """Its list opens on typing, on the Down key, and on a click while the box is empty."""

    def __init__(self, name: str, placeholder: str, offered: Callable[[], Sequence[str]]) -> None:
        super().__init__(name, placeholder)
        self.takes_list = False  # of values separated by commas; the last one is completed
        self.suggestions: QCompleter | None = None  # made when there first are some
        self._offered = offered
        self.textEdited.connect(self._suggest)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        popup = self.suggestions.popup() if self.suggestions else None
        if not (popup and popup.isVisible()):
            if event.key() == Qt.Key.Key_Down:
                self._suggest()
                return
        elif event.key() in _ENTER and not popup.currentIndex().isValid():
            popup.hide()  # nothing is picked from it, so Enter means what it does without the list
            QApplication.sendEvent(self, event)
            event.accept()
            return
        super().keyPressEvent(event)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        super().mouseReleaseEvent(event)
        if event.button() == Qt.MouseButton.LeftButton and not self.text():
            self._suggest()

    def _parts(self) -> tuple[list[str], str]:
        """The values that are done, and the one that is being typed."""
        text = self.text().strip()
        if not self.takes_list or len(text) > _LONGEST_LIST:
            return [], text
        values = split_values(text)
        return (values, "") if text.endswith(",") or not values else (values[:-1], values[-1])

    def _suggest(self) -> None:
        done, begun = self._parts()
        wanted = begun.casefold()
        fitting = [each for each in self._offered() if wanted in each.casefold()]
        fitting = [each for each in fitting if each not in done]
        fitting.sort(key=lambda each: not each.casefold().lstrip('"').startswith(wanted))
        if fitting and fitting != [begun]:
            completer = self.suggestions or self._new_completer()
            if popup := completer.popup():
                names = ("control", "selection", "text")
                popup.setStyleSheet(_LIST_STYLE.format(*(theme().colour(n).name() for n in names)))
                popup.ensurePolished()
            completer.setModel(QStringListModel(fitting, completer))
            completer.complete()
        elif self.suggestions and (popup := self.suggestions.popup()):
            popup.hide()

    def _new_completer(self) -> QCompleter:
        self.suggestions = completer = QCompleter(self)
        completer.setWidget(self)
        completer.setMaxVisibleItems(10)
        completer.activated.connect(self._take)
        if popup := completer.popup():
            popup.setAccessibleName(f"Suggestions for {self.accessibleName()}")
            popup.setItemDelegate(QStyledItemDelegate(popup))  # its own one ignores style sheets
        return completer

    def _take(self, value: str) -> None:
        self.setText(", ".join([*self._parts()[0], value]))


class KeyBoxes(QWidget):
    """A box for each field of a key, two in a row, beside the field's whole name."""

    def __init__(self, boxes: Mapping[str, ValueBox]) -> None:
        super().__init__()
        self._pairs = {field: (Line(field, "muted"), box) for field, box in boxes.items()}
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setSpacing(GAP)
        self.arrange(list(boxes))

    def arrange(self, fields: Sequence[str]) -> None:
        for field, pair in self._pairs.items():
            for widget in pair:
                self._grid.removeWidget(widget)
                widget.setParent(self)
                widget.setVisible(field in fields)
        for at, field in enumerate(fields):
            for place, part in enumerate(self._pairs[field]):
                self._grid.addWidget(part, at // 2, at % 2 * 2 + place)
        self._grid.setColumnStretch(1, 1)
        self._grid.setColumnStretch(3, len(fields) > 1)
        follow_layout(self)
