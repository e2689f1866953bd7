"""Colours, spacing and icons, in light and dark."""

import tempfile
from functools import cache
from pathlib import Path
from string import Template
from typing import Literal

from PySide6.QtCore import QObject, Qt, Signal
from PySide6.QtGui import QColor, QIcon, QPainter, QPalette, QPixmap
from PySide6.QtSvg import QSvgRenderer
from PySide6.QtWidgets import QApplication
from ruamel.yaml import YAML

from console.text import job_text
from console.text.advice import Tone
from engine.contract.jobs import JobView
from resources import read_text

Mode = Literal["system", "light", "dark"]

MODES: dict[str, Mode] = {"Follow the system": "system", "Light": "light", "Dark": "dark"}
TIGHT, GAP, PAD, WIDE = 4, 8, 12, 16

# Each tone has an icon of its own shape, so a status never rests on colour alone.
TONES: dict[str, Tone] = {
    "healthy": "good", "connected": "good", "succeeded": "good", "ok": "good",
    "rebuilding": "busy", "running": "busy", "connecting": "busy", "building": "busy",
    "incomplete": "warn", "unconfirmed": "warn", "awaits swap": "warn", "build paused": "warn",
    "rebuild paused": "warn", "not built yet": "warn",
    "lagging": "warn", "paused": "warn", "held": "warn", "warning": "warn", "differs": "warn",
    "failed": "bad", "disconnected": "bad", "error": "bad",
}  # fmt: skip

_ROLES = {
    QPalette.ColorRole.Window: "page",
    QPalette.ColorRole.Base: "surface",
    QPalette.ColorRole.Button: "surface",
    QPalette.ColorRole.WindowText: "text",
    QPalette.ColorRole.Text: "text",
    QPalette.ColorRole.ButtonText: "text",
    QPalette.ColorRole.PlaceholderText: "faint",
    QPalette.ColorRole.Highlight: "accent",
    QPalette.ColorRole.HighlightedText: "on_accent",
}


class Theme(QObject):
    changed = Signal()

    def __init__(self, app: QApplication) -> None:
        super().__init__(app)
        self._app = app
        self._schemes: dict[str, dict[str, str]] = YAML(typ="safe").load(read_text("theme.yaml"))
        self._colours: dict[str, str] = {}
        self.mode: Mode = "system"
        # For the window, not the application: under the application's sheet Qt restyles a widget
        # and all within it whenever it gets a parent, which doubles the time to make a page.
        self.sheet = ""
        # A style sheet takes images only from files.
        self._files = tempfile.TemporaryDirectory(prefix="indexdesk-theme-")
        app.setStyle("Fusion")
        font = app.font()
        font.setPixelSize(13)
        app.setFont(font)
        app.styleHints().colorSchemeChanged.connect(lambda: self.use(self.mode))
        self.use("system")

    def use(self, mode: Mode) -> None:
        self.mode = mode
        dark = self._app.styleHints().colorScheme() == Qt.ColorScheme.Dark
        scheme = ("dark" if dark else "light") if mode == "system" else mode
        if self._colours is self._schemes[scheme]:
            return
        self._colours = self._schemes[scheme]
        palette = QPalette()
        for role, name in _ROLES.items():
            palette.setColor(role, self.colour(name))
            if name == "text":
                palette.setColor(QPalette.ColorGroup.Disabled, role, self.colour("faint"))
        images = {}
        for name, colour in (("down", "muted"), ("tick", "on_accent")):
            path = Path(self._files.name, f"{name}-{scheme}.svg")
            path.write_text(_svg(name, self._colours[colour]))
            images[f"icon_{name}"] = path.as_posix()
        self._app.setPalette(palette)
        self.sheet = Template(read_text("theme.qss")).substitute(self._colours | images)
        self.changed.emit()

    def colour(self, name: str) -> QColor:
        return QColor(self._colours[name])

    def icon(self, name: str, colour: str = "muted", largest: int = 48) -> QIcon:
        return _icon(name, self._colours[colour], self._colours["faint"], largest)


def theme() -> Theme:
    """The application's theme, which is made on first use."""
    app = QApplication.instance()
    assert isinstance(app, QApplication)
    return app.findChild(Theme) or Theme(app)


def tone_of(state: str) -> Tone:
    return TONES.get(state, "quiet")


def job_tone(job: JobView) -> Tone:
    return tone_of(job_text.job_state(job))


def _svg(name: str, colour: str) -> str:
    return read_text(f"icons/{name}.svg").replace("currentColor", colour)


@cache
def _icon(name: str, colour: str, disabled: str, largest: int) -> QIcon:
    icon = QIcon()
    usual, greyed = (QIcon.Mode.Normal, QIcon.Mode.Selected), (QIcon.Mode.Disabled,)
    for modes, paint in ((usual, colour), (greyed, disabled)):
        renderer = QSvgRenderer(_svg(name, paint).encode())
        for size in sorted({16, 24, 32, 48, largest}):
            pixmap = QPixmap(size, size)
            pixmap.fill(Qt.GlobalColor.transparent)
            with QPainter(pixmap) as painter:
                renderer.render(painter)
            for mode in modes:
                icon.addPixmap(pixmap, mode)
    return icon
