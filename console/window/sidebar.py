"""The list of pages."""

from collections.abc import Callable

from PySide6.QtWidgets import QButtonGroup, QFrame

from console.window.theme import GAP, PAD, TIGHT
from console.window.widgets.basic import STRETCH, Button, Glyph, Label, column, row


class Sidebar(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setObjectName("sidebar")
        self.setFixedWidth(156)
        self.buttons: dict[str, Button] = {}
        self._group = QButtonGroup(self)
        self._top = column(gap=2)
        self._bottom = column(gap=2)
        brand = row(
            Glyph("app", size=24), Label("IndexDesk", "strong"), STRETCH, margin=(GAP, TIGHT)
        )
        self.setLayout(column(brand, self._top, STRETCH, self._bottom, gap=PAD, margin=GAP))

    def add(self, title: str, chosen: Callable[[], object], *, at_bottom: bool = False) -> None:
        button = self.buttons[title] = Button(title, chosen, title.lower())
        button.setCheckable(True)
        self._group.addButton(button)
        (self._bottom if at_bottom else self._top).addWidget(button)
