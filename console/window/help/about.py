"""Which versions run, for a bug report or an upgrade."""

import platform

from PySide6.QtCore import qVersion
from PySide6.QtGui import QGuiApplication
from PySide6.QtWidgets import QWidget

from console.window.help.notice import Notice
from console.window.link import EngineLink
from console.window.theme import PAD
from console.window.widgets.basic import Button, Glyph, Label, column, frame, row
from console.window.widgets.forms import Facts
from engine import __version__


class AboutDialog(Notice):
    def __init__(self, owner: QWidget, link: EngineLink | None) -> None:
        super().__init__(owner, "About IndexDesk")
        self.facts = Facts()
        self.facts.setMinimumWidth(440)
        self.facts.present(
            {"Window": __version__}
            | _engine(link)
            | {
                "Built on": f"Python {platform.python_version()}, Qt {qVersion()}",
                "System": f"{platform.system()} {platform.release()}, {platform.machine()}",
            }
        )
        self.copy = Button("Copy", self._copy, "copy")
        self.buttons.insertWidget(1, self.copy)
        about = Label("A console for indexes derived from MongoDB.", "muted")
        name = column(Label("IndexDesk", "title"), about, gap=2)
        heading = row(Glyph("app", size=48), (name, 1), gap=PAD)
        self.lay_out(heading, frame(column(self.facts, margin=PAD)))

    def _copy(self) -> None:
        lines = (f"{name}: {text}" for name, text in self.facts.shown.items())
        QGuiApplication.clipboard().setText("\n".join(lines))


def _engine(link: EngineLink | None) -> dict[str, str]:
    if not (link and link.live and link.status):
        return {"Engine": "not answering" if link else "none, until a workspace is open"}
    facts = {"Engine": f"{link.status.version}, at {link.client.url}"}
    return facts | ({"Workspace": str(link.workspace.root)} if link.workspace else {})
