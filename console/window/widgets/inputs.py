"""Controls that each hold one value, and say when it has changed."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from PySide6.QtCore import QSize, Qt, Signal
from PySide6.QtWidgets import (
    QCheckBox,
    QComboBox,
    QFileDialog,
    QLineEdit,
    QPlainTextEdit,
    QSizePolicy,
    QSpinBox,
    QWidget,
)

from console.window.theme import TIGHT
from console.window.widgets.basic import IconButton, row


class Text(QLineEdit):
    changed = Signal()

    def __init__(self, name: str = "", placeholder: str = "", *, secret: bool = False) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setPlaceholderText(placeholder)
        if secret:
            self.setEchoMode(QLineEdit.EchoMode.Password)
        self.textChanged.connect(self.changed)

    def get(self) -> Any:
        return self.text().strip()

    def put(self, value: Any) -> None:
        self.setText("" if value is None else str(value))
        self.setCursorPosition(0)


class Lines(QPlainTextEdit):
    """Text that wraps over a few lines."""

    changed = Signal()

    def __init__(self, name: str, placeholder: str = "", lines: int = 2) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setPlaceholderText(placeholder)
        self.setTabChangesFocus(True)
        self.document().setDocumentMargin(2)
        self._lines = lines
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.document().documentLayout().documentSizeChanged.connect(self.updateGeometry)
        self.textChanged.connect(self.changed)

    def get(self) -> Any:
        return self.toPlainText().strip()

    def put(self, value: Any) -> None:
        self.setPlainText("" if value is None else str(value))

    def sizeHint(self) -> QSize:
        """It grows with its text, up to three times its least height."""
        lines = min(max(self.document().lineCount(), self._lines), 3 * self._lines)
        return QSize(0, lines * (self.fontMetrics().lineSpacing() + 1) + 18)

    def minimumSizeHint(self) -> QSize:
        return self.sizeHint()


class Number(QSpinBox):
    changed = Signal()

    def __init__(self, unit: str = "", least: int = 0, most: int = 10**9, zero: str = "") -> None:
        super().__init__()
        self.setRange(least, most)
        self.setSuffix(f" {unit}" if unit else "")
        self.setSpecialValueText(zero)
        self.setGroupSeparatorShown(True)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.valueChanged.connect(self.changed)

    def get(self) -> Any:
        return self.value()

    def put(self, value: Any) -> None:
        self.setValue(int(value or 0))


class Switch(QCheckBox):
    changed = Signal()

    def __init__(self, text: str) -> None:
        super().__init__(text)
        self.setAccessibleName(text)
        self.toggled.connect(self.changed)

    def get(self) -> Any:
        return self.isChecked()

    def put(self, value: Any) -> None:
        self.setChecked(bool(value))


class Choice(QComboBox):
    """One of some values, each shown by its label. With `free`, any other text may be typed."""

    changed = Signal()

    def __init__(
        self, name: str = "", values: Mapping[str, Any] | Iterable[str] = (), *, free: bool = False
    ) -> None:
        super().__init__()
        self._values: dict[str, Any] = {}
        self.setAccessibleName(name)
        self.setEditable(free)
        self.setInsertPolicy(QComboBox.InsertPolicy.NoInsert)
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(6)
        self.setMaxVisibleItems(16)
        self.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        self.offer(values)
        self.currentTextChanged.connect(self.changed)

    def offer(self, values: Mapping[str, Any] | Iterable[str]) -> None:
        """Replace the list. What is chosen stays, if it can."""
        labelled = dict(values) if isinstance(values, Mapping) else {each: each for each in values}
        if labelled == self._values:
            return
        before, blocked = self.currentText(), self.blockSignals(True)
        self._values = labelled
        self.clear()
        self.addItems(list(labelled))
        if self.isEditable():
            self.setCurrentIndex(self.findText(before))
        self.setCurrentText(before)
        self.blockSignals(blocked)
        if self.currentText() != before:
            self.changed.emit()

    def get(self) -> Any:
        text = self.currentText()
        return self._values.get(text, text.strip() if self.isEditable() else None)

    def put(self, value: Any) -> None:
        own = "" if value is None else str(value)
        self.setCurrentText(
            next((label for label, each in self._values.items() if each == value), own)
        )

    def hint(self, text: str) -> "Choice":
        if edit := self.lineEdit():
            edit.setPlaceholderText(text)
        return self


class PathBox(QWidget):
    changed = Signal()

    def __init__(self, name: str, placeholder: str = "", *, folder: bool = False) -> None:
        super().__init__()
        self.text = Text(name, placeholder)
        self.text.changed.connect(self.changed)
        mode = QFileDialog.FileMode.Directory if folder else QFileDialog.FileMode.ExistingFile
        browse = IconButton(
            f"Browse for the {name}", lambda: choose_file(self, name, mode, self.put), "folder"
        )
        self.setLayout(row((self.text, 1), browse, gap=TIGHT))

    def get(self) -> Any:
        return self.text.get()

    def put(self, value: Any) -> None:
        self.text.put(value)


def choose_file(
    owner: QWidget,
    title: str,
    mode: QFileDialog.FileMode,
    chosen: Callable[[str], object],
    name: str = "",
) -> None:
    """With `name`, a file to save."""
    dialog = QFileDialog(owner, title)
    dialog.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
    dialog.setFileMode(mode)
    if name:
        dialog.setAcceptMode(QFileDialog.AcceptMode.AcceptSave)
        dialog.setDefaultSuffix(name.rpartition(".")[2])
        dialog.selectFile(name)
    dialog.fileSelected.connect(chosen)
    dialog.open()


Control = Text | Number | Switch | Choice | PathBox
