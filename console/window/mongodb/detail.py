"""Why the picked index has its status, and the commands that hide and unhide it."""

from functools import partial

from PySide6.QtWidgets import QWidget

from console.text import server_index_text as text
from console.window.theme import GAP, PAD
from console.window.widgets.basic import Button, Label, Line, column, holding, row
from console.window.widgets.inputs import Text
from console.window.widgets.table import copy
from engine.contract.server_indexes import ServerIndex, ServerIndexList

_LONGEST = 700  # characters of an explanation; names may be of any length


class IndexDetail(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self._commands: dict[bool, str] = {}
        self.why = Label(wrap=True)
        self.command = Text("The command for mongosh")
        self.command.setReadOnly(True)
        self.copy_hide = Button("Copy hide", partial(self._copy, hide=True), "copy")
        self.copy_unhide = Button("Copy unhide", partial(self._copy, hide=False), "copy")
        self._caption = Line(role="muted")
        self._tools = holding(
            row(self._caption, (self.command, 1), self.copy_hide, self.copy_unhide)
        )
        self.setLayout(column(self.why, self._tools, margin=(PAD, GAP)))
        self.hide()

    def present(self, index: ServerIndex | None, found: ServerIndexList | None) -> None:
        self.setVisible(index is not None and found is not None)
        if index is None or found is None:
            return
        why = text.explanation(index, found)
        self.why.setText(why if len(why) <= _LONGEST else f"{why[:_LONGEST]}…")
        self._tools.setVisible(text.can_hide(index))
        self.copy_hide.setEnabled(not index.hidden)
        # The one that applies now comes first.
        commands = {
            hide: text.command(found.database, index, hide=hide)
            for hide in (not index.hidden, index.hidden)
        }
        if list(commands.items()) != list(self._commands.items()):
            self._commands = commands
            self._show("Run in mongosh", hide=not index.hidden)

    def _copy(self, *, hide: bool) -> None:
        copy(self._commands[hide])
        self._show("Copied", hide=hide)

    def _show(self, caption: str, *, hide: bool) -> None:
        self._caption.setText(caption)
        self.command.put(self._commands[hide])
