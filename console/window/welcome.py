"""What the window shows while no workspace is open."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from console.window.theme import PAD, WIDE
from console.window.widgets.banner import Banner
from console.window.widgets.basic import STRETCH, Button, Glyph, Label, column, frame, row


class Welcome(QWidget):
    def __init__(self, try_demo: Callable[[], object], open_folder: Callable[[], object]) -> None:
        super().__init__()
        self.error = Banner()
        self.demo = Button("Try the demo", try_demo, role="primary")
        about = (
            "Try it on a private MongoDB with live traffic, or open a workspace that "
            "`indexdesk init` has written."
        )
        card = frame(
            column(
                row(Glyph("app", size=32), Label("IndexDesk", "title"), STRETCH, gap=PAD),
                Label(about, "muted", wrap=True),
                row(self.demo, Button("Open a workspace…", open_folder), STRETCH),
                self.error,
                gap=WIDE,
                margin=2 * WIDE,
            )
        )
        card.setFixedWidth(520)
        self.setLayout(column(STRETCH, row(STRETCH, card, STRETCH), STRETCH))
