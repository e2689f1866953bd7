"""The control for a template's `filter`, with its mistakes shown beneath it."""

from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from console.text import bson_text, shell
from console.window.widgets.basic import Label, column, restyle
from console.window.widgets.inputs import Lines
from engine.common import extjson
from engine.common.errors import BadRequest, DeskError

_EXAMPLE = "{ deletedAt: null }"


class FilterBox(QWidget):
    changed = Signal()

    def __init__(self) -> None:
        super().__init__()
        self.text = Lines("Filter", f"Optional, such as {_EXAMPLE}")
        self.problem = Label(role="caption", wrap=True)
        self.readable = True
        self._value: Any = None
        self._written: tuple[str, Any] = ("", None)
        restyle(self.problem, "tone", "bad")
        self.setLayout(column(self.text, self.problem, gap=2))
        self.problem.hide()
        self.text.changed.connect(self._read)

    def get(self) -> Any:
        """The query as Extended JSON, or None. While it is not `readable`, the text."""
        return self._value

    def put(self, query: Any) -> None:
        """Until its text is edited, the query is given back exactly as it came."""
        text = "" if query is None else bson_text.shell(extjson.typed(query))
        self._written = (text, query)
        self.text.put(text)
        self._read()

    def refused(self, error: DeskError) -> bool:
        """Show what the engine has against the filter. False if its error is about another key."""
        own = [each for each in error.details if "filter" in each.key.split(".")]
        if own:
            self._complain(" ".join(f"The filter {e.problem}. {e.hint}".strip() for e in own))
        return bool(own)

    def _read(self) -> None:
        text = self.text.get()
        try:
            self._value = self._written[1] if text == self._written[0] else _query(text)
            self.readable = True
            self._complain("")
        except BadRequest as error:
            self._value, self.readable = text, False
            self._complain(str(error))
        self.changed.emit()

    def _complain(self, problem: str) -> None:
        self.problem.setText(problem[:600])
        self.problem.setVisible(bool(problem))


def _query(text: str) -> Any:
    if not text:
        return None
    if not text.startswith("{"):
        raise BadRequest("A filter is a query in braces.", f"Write it like {_EXAMPLE}.")
    return extjson.plain(shell.loads(text))
