"""Controls under their captions, rows that come and go, and figures beside their names."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeVar

from PySide6.QtCore import Qt, Signal
from PySide6.QtGui import QFontDatabase
from PySide6.QtWidgets import QGridLayout, QPlainTextEdit, QSizePolicy, QWidget

from console.window.theme import GAP, PAD, TIGHT, WIDE
from console.window.widgets.basic import (
    STRETCH,
    Button,
    IconButton,
    Label,
    Line,
    chain_tabs,
    column,
    holding,
    row,
    tab_stops,
)
from console.window.widgets.inputs import Control

WidgetT = TypeVar("WidgetT", bound=QWidget)


class Form(QWidget):
    changed = Signal()

    def __init__(self, captions: int = 120) -> None:
        """`captions` is the width of their column, so that forms above each other line up."""
        super().__init__()
        self._width = captions
        self._rows: dict[QWidget, QWidget] = {}
        self._column = column(gap=GAP)
        self.setLayout(self._column)

    def add(self, caption: str, control: WidgetT, hint: str = "") -> WidgetT:
        label = Label(caption, wrap=True)
        label.setFixedWidth(self._width)
        label.setMinimumHeight(30 if caption else 0)
        control.setAccessibleName(control.accessibleName() or caption)
        line = row(
            label,
            (column(control, *([Label(hint, "caption", wrap=True)] if hint else []), gap=2), 1),
        )
        line.setAlignment(label, Qt.AlignmentFlag.AlignTop)
        self._rows[control] = holding(line)
        self._column.addWidget(self._rows[control])
        if changed := getattr(control, "changed", None):
            changed.connect(self.changed)
        return control

    def add_row(self, caption: str, *parts: str | Control | tuple[Control, int]) -> None:
        """Controls and their captions on one line. `reveal` takes any of them for the line."""
        line = holding(row(*(Label(part) if isinstance(part, str) else part for part in parts)))
        self.add(caption, line)
        for part in parts:
            if not isinstance(part, str):
                control = part[0] if isinstance(part, tuple) else part
                control.changed.connect(self.changed)
                self._rows[control] = self._rows[line]

    def reveal(self, control: QWidget, shown: bool) -> None:
        self._rows[control].setVisible(shown)


class Listing(QWidget):
    """Rows of like controls. Its value is a list of mappings.

    Controls beyond those with `shares` go beneath their row. `hint` stands beside the button.
    """

    changed = Signal()

    def __init__(
        self,
        noun: str,
        make: Callable[[], Mapping[str, "Control | Listing"]],
        shares: Sequence[int],
        least: int = 1,
        hint: str = "",
    ) -> None:
        super().__init__()
        self.rows: list[Mapping[str, Control | Listing]] = []
        self.more = Button(f"Add {noun}", self._add_and_focus, "new", "bare")
        self._noun, self._make, self._shares, self._least = noun, make, shares, least
        self._lines: list[QWidget] = []
        self._extras: list[Mapping[str, Any]] = []  # keys that no control shows
        self._column = column(gap=TIGHT)
        beside = (Line(hint, "caption"), 1) if hint else STRETCH
        self.setLayout(column(self._column, row(self.more, beside), gap=TIGHT))
        self.put([])

    def get(self) -> list[dict[str, Any]]:
        return [
            {key: control.get() for key, control in controls.items()} | dict(extra)
            for controls, extra in zip(self.rows, self._extras, strict=True)
        ]

    def put(self, values: Sequence[Mapping[str, Any]]) -> None:
        while self.rows:
            self._remove(self._lines[-1])
        for each in [*values, *[{}] * (self._least - len(values))]:
            self.add(each)

    def add(self, values: Mapping[str, Any]) -> None:
        controls = self._make()
        line = QWidget()
        remove = IconButton(f"Remove this {self._noun}", lambda: self._remove(line), "cancel")
        parts: list[QWidget] = list(controls.values())
        top = row(*zip(parts, self._shares, strict=False), remove, gap=TIGHT)
        beneath = column(*parts[len(self._shares) :], gap=TIGHT)
        beneath.setContentsMargins(WIDE, 0, 0, 0)
        line.setLayout(column(top, beneath, gap=TIGHT))
        self._column.addWidget(line)
        for key, control in controls.items():
            if key in values:
                control.put(values[key])
            control.changed.connect(self.changed)
            control.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        # Qt can only put a control after another. So the new ones go after the button, and it after
        # them.
        chain_tabs(self.more, *tab_stops(line), self.more)
        self.rows.append(controls)
        self._lines.append(line)
        self._extras.append({key: value for key, value in values.items() if key not in controls})
        self.changed.emit()

    def _add_and_focus(self) -> None:
        self.add({})
        next(iter(self.rows[-1].values())).setFocus()

    def _remove(self, line: QWidget) -> None:
        at = self._lines.index(line)
        del self.rows[at], self._lines[at], self._extras[at]
        line.hide()
        line.deleteLater()
        self.changed.emit()


class NameListing(Listing):
    """Rows of one control each, which may be none. Its value is a list of names."""

    def __init__(self, noun: str, make: Callable[[], Control], hint: str = "") -> None:
        super().__init__(noun, lambda: {"name": make()}, (1,), least=0, hint=hint)

    def names(self) -> list[str]:
        return [each["name"] for each in self.get() if each["name"]]

    def put_names(self, names: Sequence[str]) -> None:
        self.put([{"name": name} for name in names])


class Facts(QWidget):
    """Names and values: one under another, or with `across`, as that many tiles in each row."""

    def __init__(self, across: int = 0) -> None:
        super().__init__()
        self.shown: dict[str, str] = {}
        self._across = across
        self._labels: list[tuple[Label, Label]] = []
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        self._grid.setHorizontalSpacing(WIDE)
        self._grid.setVerticalSpacing(PAD if across else GAP - 2)
        for at in range(across) if across else [1]:
            self._grid.setColumnStretch(at, 1)

    def present(self, facts: Mapping[str, str]) -> None:
        self.shown = dict(facts)
        while len(self._labels) < len(facts):
            self._grow()
        texts = list(facts.items())
        for at, pair in enumerate(self._labels):
            for label, text in zip(pair, texts[at] if at < len(texts) else ("", ""), strict=True):
                label.setText(text)
                label.setVisible(at < len(texts))

    def _grow(self) -> None:
        at = len(self._labels)
        if self._across:
            pair: tuple[Label, Label] = (Line(role="caption"), Line(role="strong"))
            for label in pair:
                label.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
            self._grid.addLayout(column(*pair, gap=2), *divmod(at, self._across))
        else:
            pair = (Label(role="muted"), Label(wrap=True))
            self._grid.addWidget(pair[0], at, 0, Qt.AlignmentFlag.AlignTop)
            self._grid.addWidget(pair[1], at, 1)
        self._labels.append(pair)


class Pane(QPlainTextEdit):
    """A document or a file, to read and copy."""

    def __init__(self, name: str, placeholder: str = "") -> None:
        super().__init__()
        self.setProperty("role", "pane")
        self.setAccessibleName(name)
        self.setPlaceholderText(placeholder)
        self.setReadOnly(True)
        self.setTabChangesFocus(True)
        self.setTextInteractionFlags(
            Qt.TextInteractionFlag.TextSelectableByMouse
            | Qt.TextInteractionFlag.TextSelectableByKeyboard
        )
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPixelSize(12)
        self.setFont(font)

    def present(self, text: str) -> None:
        if text != self.toPlainText():
            self.setPlainText(text)
