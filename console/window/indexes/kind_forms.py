"""The part of the editor that depends on the index's kind."""

from collections.abc import Sequence

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from console.api.client import Body
from console.kinds.forms import EditorForm
from console.kinds.registry import KINDS
from console.window.widgets.basic import chain_tabs, column, tab_stops


class KindForms(QWidget):
    """A form for each kind, of which one is shown. Each is made when it is first wanted."""

    changed = Signal()

    def __init__(self, above: QWidget) -> None:
        """In the tab order, the forms follow the controls of `above`."""
        super().__init__()
        self._above = above
        self._made: dict[str, EditorForm] = {}
        self._fields: Sequence[str] = ()
        self._column = column()
        self.setLayout(self._column)

    def __getitem__(self, kind: str) -> EditorForm:
        return self._made[kind] if kind in self._made else self._make(kind, {})

    def _make(self, kind: str, template: Body) -> EditorForm:
        self._made[kind] = form = KINDS[kind].editor_form()
        form.put(template)
        form.offer(list(self._fields))
        form.changed.connect(self.changed)
        self._column.addWidget(form)
        chain_tabs(tab_stops(self._above)[-1], *tab_stops(form))
        return form

    def put(self, kind: str, template: Body) -> None:
        """Fill this kind's form, and empty the others."""
        for each, form in self._made.items():
            form.put(template if each == kind else {})
        if kind not in self._made:
            self._make(kind, template)

    def choose(self, kind: str) -> None:
        chosen = self[kind]
        for form in self._made.values():
            form.setVisible(form is chosen)

    def offer(self, fields: Sequence[str]) -> None:
        self._fields = fields
        for form in self._made.values():
            form.offer(list(fields))
