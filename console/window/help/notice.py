"""A dialog that is only read."""

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QLayout, QWidget

from console.window.theme import GAP, PAD, WIDE
from console.window.widgets.basic import STRETCH, Button, Part, column, row


class Notice(QDialog):
    def __init__(self, owner: QWidget, title: str) -> None:
        super().__init__(owner)
        self.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
        self.setWindowTitle(title)
        self.dismiss = Button("Close", self.reject, role="primary")
        self.dismiss.setDefault(True)
        self.buttons = row(STRETCH, self.dismiss)

    def lay_out(self, *parts: Part) -> None:
        body = column(*parts, self.buttons, gap=PAD, margin=WIDE + GAP)
        body.setSizeConstraint(QLayout.SizeConstraint.SetFixedSize)
        self.setLayout(body)
        self.dismiss.setFocus()
