"""One search's answers from the serving and the held generation, beside each other."""

import json
from collections.abc import Sequence
from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QSizePolicy, QWidget

from console.api.client import Body, SearchReply
from console.kinds.registry import kind_of
from console.text import bson_text, held_text
from console.text.advice import Tone
from console.window.theme import GAP, PAD
from console.window.widgets.basic import Line, column, row, rule
from console.window.widgets.rows import Column
from console.window.widgets.table import Table
from engine.common import extjson
from engine.contract.searches import ComparedSearch, SearchOutcome


class Found(NamedTuple):
    """A row of one side."""

    number: int
    change: str  # how the other side has it, if otherwise
    cells: Sequence[str]
    document: Any


class _Answer(NamedTuple):
    headers: Sequence[str] = ()
    rows: Sequence[Sequence[str]] = ()
    refs: Sequence[Body] = ()
    total: int = 0

    @property
    def keys(self) -> list[str]:
        return [repr(ref["id"]) for ref in self.refs] or [repr(each) for each in self.rows]


class _Side(QWidget):
    picked = Signal(str)  # a document in full

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name
        self.title = Line(name, "strong")
        self.table: Table[Found] = Table(name, [], itemgetter(0))
        self._column = column(column(self.title, margin=(PAD, GAP)), rule(), (self.table, 1), gap=0)
        self.setLayout(self._column)
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Preferred)

    def present(self, title: str, headers: Sequence[str], rows: list[Found], empty: str) -> None:
        changes: list[Column[Found]] = [Column("Change", itemgetter(1), width=96, tone=_tone)]
        columns = [
            *(changes if any(each.change for each in rows) else ()),
            *(
                Column(header.lstrip(">"), partial(_cell, at), numeric=header.startswith(">"))
                for at, header in enumerate(headers)
            ),
        ]
        old, self.table = self.table, Table(self._name, columns, itemgetter(0), empty)
        self._column.replaceWidget(old, self.table)
        QWidget.setTabOrder(old, self.table)
        old.hide()
        old.deleteLater()
        self.title.setText(title)
        self.table.present(rows)
        self.table.picked.connect(self._picked)

    def _picked(self) -> None:
        if (found := self.table.current) and isinstance(found.document, dict):
            fields = extjson.typed(found.document).items()
            self.picked.emit("\n".join(f"{name}: {bson_text.shell(v)}" for name, v in fields))


class SideBySide(QWidget):
    picked = Signal(str)

    def __init__(self) -> None:
        super().__init__()
        self.serving, self.held = _Side("Now"), _Side("After the swap")
        for side in (self.serving, self.held):
            side.picked.connect(self.picked)
        divider = rule()
        divider.setFixedWidth(1)
        divider.setMaximumHeight(1 << 20)
        self.setLayout(row((self.serving, 1), divider, (self.held, 1), gap=0))

    def clear(self, why: str) -> None:
        self.serving.present("Now", [], [], why)
        self.held.present("After the swap", [], [], why)

    def present(self, compared: ComparedSearch, templates: Sequence[Body]) -> None:
        """`templates` are those of the serving and the held generation."""
        named = (each["field"] for template in templates for each in template.get("fields", ()))
        request = compared.search | {"fetch": list(dict.fromkeys(named))}
        outcomes = (compared.serving, compared.held)
        old, new = (_read(request, *each) for each in zip(outcomes, templates, strict=True))
        for side, name, outcome, own, other, word in (
            (self.serving, "Now", compared.serving, old, new, "dropped"),
            (self.held, "After the swap", compared.held, new, old, "new"),
        ):
            marked = compared.exact and not (compared.serving.error or compared.held.error)
            changes = _changes(own.keys, other.keys, word) if marked else {}
            rows = [
                Found(at, changes.get(at, ""), cells, own.refs and own.refs[at].get("document"))
                for at, cells in enumerate(own.rows)
            ]
            title = f"{name}: {held_text.found(outcome)}{' found' * bool(outcome.answer)}"
            title += f", the first {len(rows):,} shown" * (len(rows) < own.total)
            side.present(title, own.headers, rows, outcome.error or "Nothing matches.")


def _read(request: Body, outcome: SearchOutcome, template: Body) -> _Answer:
    if outcome.answer is None:
        return _Answer()
    reply = SearchReply(json.dumps(outcome.answer).encode(), "healthy")
    view = kind_of(template).show(request, reply).view
    if not (refs := outcome.answer.get("refs")):
        return _Answer(view.headers, view.rows)
    # Half of the page is narrow, so the documents' own fields get the room.
    kept = [at for at, header in enumerate(view.headers) if at and header != ">Score"]
    rows = [
        [bson_text.ending(extjson.typed(ref["id"])), *(cells[at] for at in kept)]
        for ref, cells in zip(refs, view.rows, strict=True)
    ]
    return _Answer(
        ["_id", *(view.headers[at] for at in kept)], rows, refs, outcome.answer.get("total", 0)
    )


def _changes(own: list[str], other: list[str], word: str) -> dict[int, str]:
    """By place in `own`: the rows that the other side lacks, and those out of their order."""
    both = set(own) & set(other)
    order = dict(zip(*([k for k in side if k in both] for side in (own, other)), strict=False))
    return {
        at: "moved" if key in both else word for at, key in enumerate(own) if order.get(key) != key
    }


def _cell(at: int, found: Found) -> str:
    return found.cells[at]


def _tone(found: Found) -> Tone:
    tones: dict[str, Tone] = {"dropped": "warn", "new": "busy", "moved": "busy"}
    return tones.get(found.change, "quiet")
