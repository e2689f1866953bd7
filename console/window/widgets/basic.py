"""Labels, buttons and layouts. A label here never reads its text as markup."""

import html
from collections.abc import Callable, Iterator
from itertools import pairwise

from PySide6.QtCore import QSize, Qt
from PySide6.QtGui import QIcon, QKeyEvent, QPainter, QPaintEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QTabWidget,
    QVBoxLayout,
    QWidget,
)

from console.window.theme import GAP, PAD, theme

STRETCH = None
Part = QWidget | QLayout | tuple[QWidget | QLayout, int] | None


def tooltip(text: str) -> str:
    """Tooltips have no plain-text mode, so the text is escaped into markup."""
    return f'<p style="white-space:pre-wrap">{html.escape(text[:2000])}</p>' if text else ""


def restyle(widget: QWidget, name: str, value: object) -> None:
    """Set a property that the style sheet selects on."""
    if widget.property(name) != value:
        widget.setProperty(name, value)
        widget.style().unpolish(widget)
        widget.style().polish(widget)


class Label(QLabel):
    def __init__(self, text: str = "", role: str = "", *, wrap: bool = False) -> None:
        super().__init__()
        self.setTextFormat(Qt.TextFormat.PlainText)
        self.setProperty("role", role)
        self.setWordWrap(wrap)
        self.setText(text)
        if wrap:
            self.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)


class Line(Label):
    """One line that gives way when room is short, and shows its whole text as a tooltip."""

    def __init__(self, text: str = "", role: str = "") -> None:
        super().__init__(text, role)
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)

    def minimumSizeHint(self) -> QSize:
        return QSize(0, super().minimumSizeHint().height())

    def paintEvent(self, _: QPaintEvent) -> None:
        whole = " ".join(self.text().splitlines())
        shown = self.fontMetrics().elidedText(whole, Qt.TextElideMode.ElideRight, self.width() + 1)
        self.setToolTip(tooltip(whole) if shown != whole else "")
        with QPainter(self) as painter:
            painter.drawText(self.rect(), self.alignment() | Qt.TextFlag.TextSingleLine, shown)


class Glyph(QWidget):
    """An icon on its own, in one of the theme's colours."""

    def __init__(self, name: str, colour: str = "muted", size: int = 16) -> None:
        super().__init__()
        self._icon = (name, colour)
        self.setFixedSize(size, size)

    def show_icon(self, name: str, colour: str) -> None:
        if self._icon != (name, colour):
            self._icon = (name, colour)
            self.update()

    def paintEvent(self, _: QPaintEvent) -> None:
        mode = QIcon.Mode.Normal if self.isEnabled() else QIcon.Mode.Disabled
        with QPainter(self) as painter:
            icon = theme().icon(*self._icon, largest=max(48, 2 * self.width()))  # for dense screens
            icon.paint(painter, self.rect(), mode=mode)


class Button(QPushButton):
    def __init__(
        self, text: str, pressed: Callable[[], object], icon: str = "", role: str = ""
    ) -> None:
        super().__init__(text)
        self.setProperty("role", role)
        self.setAutoDefault(False)
        self.clicked.connect(lambda: pressed())
        self.relabel(text, icon)
        theme().changed.connect(self._paint_icon)

    def relabel(self, text: str, icon: str = "") -> None:
        self._icon = icon
        self.setText((f" {text}" if icon and text else text).replace("&", "&&"))
        self.setAccessibleName(text.rstrip("…"))
        self._paint_icon()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter):
            self.click()
        else:
            super().keyPressEvent(event)

    def _paint_icon(self) -> None:
        filled = self.property("role") in ("primary", "danger")
        colour = "on_accent" if filled else "muted"
        self.setIcon(theme().icon(self._icon, colour) if self._icon else QIcon())


class IconButton(Button):
    def __init__(self, name: str, pressed: Callable[[], object], icon: str) -> None:
        super().__init__("", pressed, icon, "bare")
        self.setAccessibleName(name)
        self.setToolTip(name)


class Tile(Button):
    """A large button with a line of explanation."""

    def __init__(self, icon: str, title: str, about: str, pressed: Callable[[], object]) -> None:
        super().__init__("", pressed, role="tile")
        self.setAccessibleName(title)
        self.setAccessibleDescription(about)
        text = column(Line(title, "strong"), Line(about, "caption"), gap=2)
        self.setLayout(row(Glyph(icon, "accent", 24), (text, 1), gap=PAD, margin=PAD))

    def sizeHint(self) -> QSize:
        layout = self.layout()
        return layout.sizeHint() if layout else super().sizeHint()


def row(*parts: Part, gap: int = GAP, margin: int | tuple[int, int] = 0) -> QHBoxLayout:
    """A horizontal layout.

    A part is a widget, a layout, either with a stretch factor, or STRETCH.
    """
    layout = QHBoxLayout()
    _fill(layout, parts, gap, margin)
    return layout


def column(*parts: Part, gap: int = GAP, margin: int | tuple[int, int] = 0) -> QVBoxLayout:
    layout = QVBoxLayout()
    _fill(layout, parts, gap, margin)
    return layout


def frame(layout: QLayout, role: str = "card") -> QFrame:
    made = QFrame()
    made.setProperty("role", role)
    made.setLayout(layout)
    return made


def holding(layout: QLayout) -> QWidget:
    made = QWidget()
    made.setLayout(layout)
    return made


def rule() -> QFrame:
    made = QFrame()
    made.setProperty("role", "rule")
    made.setFixedHeight(1)
    return made


def scrolling(layout: QLayout) -> QScrollArea:
    area = QScrollArea()
    area.setWidgetResizable(True)
    area.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
    area.setWidget(holding(layout))
    return area


def tabs(name: str, pages: dict[str, QWidget]) -> QTabWidget:
    made = QTabWidget()
    made.tabBar().setAccessibleName(name)
    for title, page in pages.items():
        made.addTab(page, title)
    return made


def split(
    name: str, first: QWidget, second: QWidget, shares: tuple[int, int], *, down: bool = False
) -> QSplitter:
    """A splitter, whose position the window keeps under `name`."""
    made = QSplitter(Qt.Orientation.Vertical if down else Qt.Orientation.Horizontal)
    made.setObjectName(name)
    made.setChildrenCollapsible(False)
    made.setHandleWidth(PAD)
    for part in (first, second):
        made.addWidget(part)
    made.setSizes([share * 1000 for share in shares])
    return made


def follow_layout(widget: QWidget) -> None:
    """Make Tab go through controls as they are laid out, after some were added out of turn."""
    chain_tabs(*tab_stops(widget))


def chain_tabs(*stops: QWidget) -> None:
    """Make Tab go from each of these controls to the next."""
    for first, second in pairwise(stops):
        QWidget.setTabOrder(first, second)


def tab_stops(widget: QWidget) -> list[QWidget]:
    return [
        each for each in _in_order(widget.layout()) if each.focusPolicy() & Qt.FocusPolicy.TabFocus
    ]


def _in_order(layout: QLayout | None) -> Iterator[QWidget]:
    """Not by `itemAt`: PySide keeps its wrapper of an item after Qt has deleted the item."""
    if layout is None or (owner := layout.parentWidget()) is None:
        return
    parts = [c for c in (*owner.children(), *layout.children()) if isinstance(c, QWidget | QLayout)]
    for at, part in sorted(((layout.indexOf(each), each) for each in parts), key=lambda p: p[0]):
        if at >= 0 and isinstance(part, QWidget):
            yield part
            yield from _in_order(part.layout())
        elif at >= 0 and isinstance(part, QLayout):
            yield from _in_order(part)


def _fill(
    layout: QBoxLayout, parts: tuple[Part, ...], gap: int, margin: int | tuple[int, int]
) -> None:
    across, down = margin if isinstance(margin, tuple) else (margin, margin)
    layout.setContentsMargins(across, down, across, down)
    layout.setSpacing(gap)
    for part in parts:
        item, stretch = part if isinstance(part, tuple) else (part, 0)
        if item is None:
            layout.addStretch(1)
        elif isinstance(item, QLayout):
            layout.addLayout(item, stretch)
        else:
            layout.addWidget(item, stretch)
