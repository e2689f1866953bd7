"""What can be done with the picked row: see its whole document, copy it, and trace it."""

from typing import Any

from PySide6.QtCore import QObject

from console.text import bson_text
from console.text.parsing import parse_value
from console.window.actions import Actions
from console.window.query.documents import Documents
from console.window.query.results import Results
from console.window.query.table import Row
from console.window.tasks import TaskSlot
from console.window.widgets.basic import Button
from console.window.widgets.table import copy
from engine.common import extjson

_SETTLE = 0.05  # seconds; rows that an arrow key only passes are not read


class Picking(QObject):
    def __init__(self, results: Results, actions: Actions) -> None:
        super().__init__(results)
        self._results = results
        self._actions = actions
        self._reading, self._copying = TaskSlot(self), TaskSlot(self)
        self._found: Documents | None = None  # if the rows are documents
        self.trace = Button("Trace", self._trace_picked)
        self.trace.setToolTip("Follow the picked document from MongoDB to each index")
        results.picked.connect(self._picked)
        results.activated.connect(self.trace.click)
        results.offers += [
            ("Trace this document", self._trace, lambda _: self._found),
            (
                "Copy the _id",
                lambda row: copy(bson_text.shell(self._id(row))),
                lambda _: self._found,
            ),
            ("Copy as JSON", self._copy_json, lambda _: True),
        ]

    def follow(self, found: Documents | None) -> None:
        self._reading.cancel()
        self._found = found

    def copy_json(self) -> None:
        if (row := self._results.table.current) is not None:
            self._copy_json(row)

    def _id(self, row: Row) -> Any:
        record = self._results.sheet.records[row.at]
        return record["_id"] if "_id" in record else parse_value(row[0])

    def _picked(self) -> None:
        row, results = self._results.table.current, self._results
        self.trace.setEnabled(row is not None and self._found is not None)
        if row is None or (found := self._found) is None:
            return
        known = results.sheet.items[row.at]

        async def read() -> None:
            results.show_document(row, *await found.whole(self._id(row), known))

        results.show_document(row, known, "Reading the whole document…")
        self._reading.attempt(read(), lambda _: None, after=_SETTLE)

    def _copy_json(self, row: Row) -> None:
        known = self._results.sheet.items[row.at]

        async def whole(found: Documents, id_: object) -> None:
            document, lacking = await found.whole(id_, known)
            copy(extjson.readable(document, indent=2))
            if lacking:
                self._actions.said.emit("warn", f"Only a part was copied. {lacking}")

        if self._found:
            self._copying.start(whole(self._found, self._id(row)))
        else:
            copy(extjson.readable(known, indent=2))

    def _trace_picked(self) -> None:
        if (row := self._results.table.current) is not None:
            self._trace(row)

    def _trace(self, row: Row) -> None:
        if self._found:
            asked = self._found.request
            subject = (asked["database"], asked["collection"], self._id(row))
            self._actions.wanted.emit("Events", subject)
