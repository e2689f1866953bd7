"""The documents and rows that a verify or a held rebuild found to differ."""

from dataclasses import replace

from PySide6.QtWidgets import QWidget

from console.text.differences import Example, job_examples, side_titles
from console.window.actions import Actions
from console.window.document_menu import offer_document
from console.window.theme import GAP, PAD
from console.window.widgets.basic import column
from console.window.widgets.forms import Facts
from console.window.widgets.rows import Column
from console.window.widgets.table import FITTED, Table
from engine.contract.jobs import JobView

_SUBJECT: list[Column[Example]] = [
    Column("Difference", lambda each: each.difference, width=FITTED),
    Column("Where", lambda each: each.where, width=FITTED, prose=True),
    Column("Which", lambda each: each.which, width=FITTED),
]
_SIDES: list[Column[Example]] = [
    Column("Expected", lambda each: each.sides[0], prose=True),
    Column("Found", lambda each: each.sides[1], prose=True),
]


class Examples(QWidget):
    """The differences that a job has found. Activating a document traces it."""

    def __init__(self, actions: Actions) -> None:
        super().__init__()
        self._job: JobView | None = None
        self.table = Table("Differences", _SUBJECT + _SIDES, lambda each: each.cells)
        offer_document(self.table, actions, lambda each: each.document)
        self.sides = Facts()  # of the picked row, uncut
        self.sides.setContentsMargins(PAD, GAP, PAD, GAP)
        self.table.picked.connect(self._picked)
        self.setLayout(column((self.table, 1), self.sides, gap=0))

    def show_job(self, job: JobView | None) -> None:
        if job == self._job and job is not None:
            return
        self._job = job
        examples = job_examples(job) if job else []
        titled = zip(_SIDES, side_titles(job), strict=True)
        self.table.rows.set_columns(_SUBJECT + [replace(c, title=title) for c, title in titled])
        self.table.present(examples)
        for at in range(len(_SIDES)):
            self.table.setColumnHidden(len(_SUBJECT) + at, not any(e.sides[at] for e in examples))
        self.table.setVisible(bool(examples))
        self._picked()

    def _picked(self) -> None:
        sides = picked.sides if (picked := self.table.current) else ("", "")
        self.sides.present(dict(zip(side_titles(self._job), sides, strict=True)))
        self.sides.setVisible(any(sides))
