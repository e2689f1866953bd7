"""The documents and rows that a verify or a held rebuild found to differ."""

from PySide6.QtWidgets import QWidget

from console import formats
from console.window.actions import Actions
from console.window.theme import WIDE
from console.window.widgets.basic import column
from console.window.widgets.table import text_table
from engine.contract import extjson
from engine.contract.jobs import JobView

_WIDEST = 220


class Examples(QWidget):
    """Activating a document traces it."""

    def __init__(self, actions: Actions) -> None:
        super().__init__()
        self._actions = actions
        self._job: JobView | None = None
        self.table = text_table(
            "Differences", {"Difference": 96, "Where": 180, "Which": 220, "Serving → held": 0}
        )
        self.table.activated.connect(self._trace)
        self.setLayout(column(self.table))

    def show_job(self, job: JobView | None) -> None:
        if job != self._job or job is None:
            self._job = job
            rows = formats.job_examples(job) if job else []
            self.table.present(rows)
            for at in (1, 2):
                self.table.resizeColumnToContents(at)
                self.table.setColumnWidth(at, min(self.table.columnWidth(at) + WIDE, _WIDEST))
            detailed = any(row[3] for row in rows)
            self.table.setColumnHidden(3, not detailed)
            self.table.horizontalHeader().setStretchLastSection(not detailed)
            self.table.setVisible(bool(rows))

    def _trace(self) -> None:
        result = (self._job.result if self._job else None) or {}
        if (picked := self.table.current) is not None:
            example = result.get("comparison", result)["examples"][
                list(self.table.rows.all).index(picked)
            ]
            if "id" in example:
                id_ = extjson.typed(example["id"])
                self._actions.wanted.emit(
                    "Events", (example["database"], example["collection"], id_)
                )
