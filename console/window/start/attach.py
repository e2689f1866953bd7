"""Attaching to an engine that somebody else runs."""

from collections.abc import Callable
from pathlib import Path

from PySide6.QtWidgets import QWidget

from console.api.connection import Remote, connect
from console.window.start.keyring_note import KeyringNote
from console.window.start.welcome import centred
from console.window.tasks import TaskSlot
from console.window.theme import GAP, WIDE
from console.window.widgets.banner import Banner
from console.window.widgets.basic import STRETCH, Button, Label, column, frame, row
from console.window.widgets.forms import Form
from console.window.widgets.inputs import PathBox, Text


class AttachPage(QWidget):
    def __init__(
        self, known: Remote | None, attached: Callable[[Remote], object], back: Callable[[], object]
    ) -> None:
        super().__init__()
        self._attached = attached
        self._trying = TaskSlot(self)
        form = Form()
        self.url = form.add("Address", Text(placeholder="https://indexer.example.com:7410"))
        self.token = form.add("Token", Text(secret=True))
        form.add("", KeyringNote("token"))
        self.ca_file = form.add("CA file", PathBox("CA file", "Only for a private CA"))
        self.error = Banner()
        self.attach = Button("Attach", self._try, role="primary")
        for box in (self.url, self.token):
            box.returnPressed.connect(self._try)
        if known:
            self.url.put(known.url)
            self.ca_file.put(known.ca_file)
        about = (
            "Its tokens are in data/engine.json on the server. With the read-only one, "
            "you can only watch."
        )
        parts = (
            Label("Attach to a running engine", "title"),
            Label(about, "muted", wrap=True),
            form,
            self.error,
        )
        card = frame(
            column(
                *parts, row(Button("Back", back), STRETCH, self.attach), gap=WIDE, margin=WIDE + GAP
            )
        )
        self.setLayout(centred(column(card), 600))
        self.setFocusProxy(self.token if known else self.url)

    def _try(self) -> None:
        async def attempt(remote: Remote) -> None:
            await (await connect(remote)).close()
            self._attached(remote)

        ca_file = Path(self.ca_file.get()).expanduser() if self.ca_file.get() else None
        self.error.say("busy", "Attaching…")
        self._trying.attempt(
            attempt(Remote(self.url.get().rstrip("/"), self.token.get(), ca_file)),
            self.error.say_error,
        )
