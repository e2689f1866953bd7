"""The list of indexes, and everything about the one that is picked."""

import heapq
from typing import TypeVar

from PySide6.QtCore import QTimer
from PySide6.QtWidgets import QStackedWidget

from console.text import units
from console.window.actions import Actions
from console.window.indexes.charts import IndexCharts
from console.window.indexes.parts import PARTS, DeadLettersPart, HistoryPart, Part
from console.window.link import EngineLink
from console.window.overview.index_table import (
    IndexRow,
    job_sentence,
    key_of,
    offer_actions,
    rows_of,
)
from console.window.page import Page
from console.window.theme import GAP, PAD, WIDE, job_tone, tone_of
from console.window.widgets.banner import Banner
from console.window.widgets.basic import (
    STRETCH,
    Button,
    Glyph,
    Label,
    Line,
    column,
    frame,
    holding,
    row,
    split,
    tabs,
)
from console.window.widgets.forms import Facts
from console.window.widgets.rows import Column
from console.window.widgets.table import Table
from engine.contract.inspection import DeadLetterView
from engine.contract.status import IndexDetail, IndexStatus

PartT = TypeVar("PartT", bound=Part)

_NARROWEST, _WIDEST = 200, 340  # the list, unless the operator makes it wider


class IndexesPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self._shown: tuple[str, str] | None = None
        self._wanted: tuple[str | None, str] | None = None
        self._detail: IndexDetail | None = None  # of the index that is shown
        names: list[Column[IndexRow]] = [
            Column(
                "Index",
                lambda each: each.title,
                tone=lambda each: tone_of(each.state),
                tip=lambda each: f"{each.title}: {each.state}",
            )
        ]
        self.table = Table("Indexes", names, lambda each: key_of(each.shard), "No indexes yet.")
        self.table.picked.connect(self._picked)
        offer_actions(self.table, actions)
        self.buttons = {
            name: actions.button(name) for name in ("verify", "rollback", "edit", "new")
        }
        self.buttons["rebuild"] = actions.button("rebuild", "primary")
        self._glyph, self.title, self.subtitle = (
            Glyph("quiet"),
            Line(role="title"),
            Line(role="muted"),
        )
        self.note = Banner()
        self.facts = Facts(across=4)
        self._parts: dict[type[Part], Part] = {}
        self._places = {kind: column() for kind in PARTS}
        self.tabs = tabs(
            "Parts of the index", {PARTS[kind]: holding(at) for kind, at in self._places.items()}
        )
        self.tabs.currentChanged.connect(self._open_tab)
        self._lay_out()
        self.setFocusProxy(self.table)
        QTimer.singleShot(0, self, self._open_tab)  # in a turn of its own

    @property
    def charts(self) -> IndexCharts:
        return self.part(HistoryPart).charts

    @property
    def dead_letters(self) -> Table[DeadLetterView]:
        return self.part(DeadLettersPart).table

    @property
    def trace(self) -> Button:
        return self.part(DeadLettersPart).trace

    def part(self, kind: type[PartT]) -> PartT:
        if kind not in self._parts:
            self._parts[kind] = made = kind(self.link, self.operations)
            self._places[kind].addWidget(made)
            made.show()
            for table in made.findChildren(Table):
                table.set_stale(self.link.problem is not None)
        found = self._parts[kind]
        assert isinstance(found, kind)
        return found

    @property
    def _open_part(self) -> Part | None:
        return self._parts.get(list(PARTS)[self.tabs.currentIndex()])

    def _open_tab(self) -> None:
        self.part(list(PARTS)[self.tabs.currentIndex()])
        if current := self.table.current:
            self._show_figures(current.shard)
        self.refetch()

    def _lay_out(self) -> None:
        buttons = self.buttons
        more = self.operations.more("replay", "persist", "full", "retry", "remove")
        main = (buttons[name] for name in ("rebuild", "verify", "rollback", "edit"))
        heading = column(row(self._glyph, self.title, STRETCH), self.subtitle, gap=2)
        top = frame(
            column(
                heading,
                self.note,
                self.facts,
                row(*main, more, STRETCH),
                gap=PAD,
                margin=(WIDE, PAD),
            )
        )
        about = Label(
            "An index is made from a template: a collection, and the fields to index.", "muted"
        )
        self._right = QStackedWidget()
        self._right.addWidget(frame(column(STRETCH, row(STRETCH, about, STRETCH), STRETCH)))
        self._right.addWidget(holding(column(top, (frame(column(self.tabs)), 1), gap=PAD)))
        self._left = left = frame(column(row(buttons["new"], margin=GAP), (self.table, 1), gap=0))
        left.setMinimumWidth(_NARROWEST)
        self.setLayout(column(split("indexes", left, self._right, (1, 4))))

    def reveal(self, subject: object) -> None:
        if isinstance(subject, IndexStatus):
            self.table.pick(key_of(subject))
            wanted = DeadLettersPart if subject.dead_letters else HistoryPart
            self.tabs.setCurrentIndex(list(PARTS).index(wanted))
        elif isinstance(subject, tuple):  # one that was just saved, and may not be listed yet
            self._wanted = subject
        self.table.setFocus()

    def present(self) -> None:
        if status := self.link.status:
            self.table.present(rows := rows_of(status))
            longest = heapq.nlargest(10, (each.title for each in rows), key=len)
            width = max(map(self.table.fontMetrics().horizontalAdvance, longest), default=0)
            self._left.setMinimumWidth(min(max(width + 4 * WIDE, _NARROWEST), _WIDEST))
            for index in status.indexes:
                if self._wanted in (key_of(index), (None, index.name)):
                    self._wanted = None
                    self.table.pick(key_of(index))
            self.table.pick_first_if_none()
        self.facts.setEnabled(self.link.live)
        self._picked()

    def _picked(self) -> None:
        current = self.table.current
        self._right.setCurrentIndex(current is not None)
        if self.isVisible():
            self.operations.aim_at(current.shard if current else None)
        if current is None:
            return
        if self._shown != key_of(current.shard):
            self._shown, self._detail = key_of(current.shard), None
            for part in self._parts.values():
                part.present(current.shard, None)
            self.refetch()
        self._show_status(current)

    def _show_status(self, current: IndexRow) -> None:
        index, job = current.shard, current.job
        tone = tone_of(state := current.state)
        self._glyph.show_icon(tone, tone)
        self.title.setText(index.name)
        self.subtitle.setText(
            f"{state} · {index.kind} index of {index.database}.{index.collection_pattern}"
        )
        problem = index.publishing.reason if index.publishing else None
        if job is None:
            if text := " ".join(filter(None, (index.reason, index.warning, problem))):
                self.note.say("warn" if tone == "good" else tone, text)
            else:
                self.note.hide()
        else:
            behind = index.status in ("failed", "lagging")
            troubles = [index.reason if behind else None, problem]
            troubles += [index.warning] if job.scheduled else []  # the job does not answer it yet
            self.note.say(
                tone if behind else "warn" if job.scheduled and any(troubles) else job_tone(job),
                " ".join(filter(None, (*troubles, job_sentence(job)))),
                (
                    "Review it" if job.state == "held" else "Show the job",
                    lambda: self.operations.wanted.emit("Jobs", job),
                ),
            )
        self._show_figures(index)

    def _show_figures(self, index: IndexStatus) -> None:
        """From the same answer as the tables, once that has come, so that they all agree."""
        detail = self._detail
        index = (detail and detail.figures) or index
        rate = detail.changes_per_second if detail else None
        on_disk = sum(each.disk_bytes for each in detail.generations) if detail else None
        self.facts.present(
            {
                "Documents": units.count(index.documents),
                "Total on disk": units.size(on_disk),
                "Lag": units.duration(index.lag_seconds) if index.generation else units.NOTHING,
                "Events behind": units.count(index.lag_events),
                "Generation": units.count(index.generation),
                "Changes": units.NOTHING if rate is None else f"{units.count(rate)}/s",
                "Searches": units.count(index.searches),
                "Dead letters": units.count(index.dead_letters),
            }
        )
        if part := self._open_part:
            part.present(index, detail)

    async def fetch(self) -> None:
        if current := self.table.current:
            index = current.shard
            detail = await self.link.client.index(index.name, index.database)
            if self._shown != key_of(index):
                return
            self._detail = detail
            self._show_figures(index)
            if part := self._open_part:
                await part.fetch(detail.figures or index)
