"""Options for a job, the engine's own preview of it, and the button that starts it."""

import asyncio

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QFormLayout, QLayout, QWidget

from console.client import Body
from console.window.link import Link
from console.window.tasks import Slot
from console.window.theme import GAP, PAD, WIDE
from console.window.widgets.banner import Banner
from console.window.widgets.basic import STRETCH, Button, Label, column, frame, row
from engine.contract.jobs import Preview
from engine.errors import DeskError

_WIDTH = 480


class JobDialog(QDialog):
    """Shown with `open`: a modal `exec` would stall the window's other coroutines."""

    def __init__(
        self, owner: QWidget, link: Link, title: str, about: str, verb: str, role: str = "primary"
    ) -> None:
        super().__init__(owner)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(verb)
        self.link = link
        self.facts: dict[str, str] = {}
        self._previewed: Body | None = None
        self._previewing = Slot(self)
        self._starting = Slot(self)
        self._form = QFormLayout()
        self._form.setHorizontalSpacing(WIDE)
        self._form.setVerticalSpacing(GAP)
        self._facts = QFormLayout()
        self._facts.setContentsMargins(PAD, PAD, PAD, PAD)
        self._facts.setHorizontalSpacing(WIDE)
        self.error = Banner()
        self.confirm = Button(verb, lambda: self._starting.start(self._start()), role=role)
        self.confirm.setDefault(True)
        heading = Label(title, "title", wrap=True)
        heading.setFixedWidth(_WIDTH)
        self._body = column(
            heading,
            Label(about, "muted", wrap=True),
            self._form,
            frame(self._facts),
            self.error,
            row(STRETCH, Button("Cancel", self.reject), self.confirm),
            gap=PAD,
            margin=WIDE + GAP,
        )
        self._body.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(self._body)
        self._show_facts({"Working it out…": ""})

    def request(self) -> Body:
        raise NotImplementedError

    def describe(self, preview: Preview) -> dict[str, str]:
        raise NotImplementedError

    def add_option(self, label: str, control: QWidget) -> None:
        control.setAccessibleName(label)
        caption = Label(label)
        caption.setMinimumHeight(control.sizeHint().height() + GAP)
        self._form.addRow(caption, control)

    def show_option(self, control: QWidget, shown: bool) -> None:
        self._form.setRowVisible(control, shown)

    def open(self) -> None:
        super().open()
        self.options_changed()
        first = self._form.itemAt(0, QFormLayout.ItemRole.FieldRole)
        ((first and first.widget()) or self.confirm).setFocus()

    def options_changed(self) -> None:
        """Nothing can be started that the operator has not seen the preview of."""
        if self.request() != self._previewed:  # Enter in a spin box reports a change too
            self._previewed = self.request()
            self.confirm.setEnabled(False)
            self._previewing.start(self._preview())

    async def _preview(self) -> None:
        await asyncio.sleep(0.1 if self.facts else 0)  # let typing finish
        try:
            self.facts = self.describe(await self.link.client.preview(self.request()))
        except DeskError as error:
            self.error.say_error(error)
            self._show_facts({"No preview is available.": ""})
            return
        self.error.hide()
        self._show_facts(self.facts)
        self.confirm.setEnabled(True)

    async def _start(self) -> None:
        self.confirm.setEnabled(False)
        try:
            await self.link.client.submit(self.request())
        except DeskError as error:
            self.error.say_error(error)
            self.confirm.setEnabled(True)
            return
        self.link.refresh()
        self.accept()

    def _show_facts(self, facts: dict[str, str]) -> None:
        while self._facts.rowCount():
            self._facts.removeRow(0)
        for name, value in facts.items():
            self._facts.addRow(Label(name, "muted"), Label(value, wrap=True))
