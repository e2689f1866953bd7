"""The list of indexes, and everything about the one that is picked."""

import heapq

from PySide6.QtWidgets import QStackedWidget

from console.text import job_text, units
from console.window.actions import Actions
from console.window.document_menu import offer_document
from console.window.indexes import tables
from console.window.indexes.charts import IndexCharts
from console.window.jobs.examples import Examples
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
    rule,
    split,
    tabs,
)
from console.window.widgets.forms import Facts, Pane
from console.window.widgets.rows import Column
from console.window.widgets.table import Table
from engine.config.editing import to_yaml
from engine.contract.status import IndexDetail, IndexStatus

_NARROWEST, _WIDEST = 200, 340  # the list, unless the operator makes it wider
_DEAD_LETTERS = 3  # its tab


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
            name: actions.button(name)
            for name in ("verify", "rollback", "edit", "persist", "full", "retry", "new")
        }
        self.buttons["rebuild"] = actions.button("rebuild", "primary")
        self._glyph, self.title, self.subtitle = (
            Glyph("quiet"),
            Line(role="title"),
            Line(role="muted"),
        )
        self.note = Banner()
        self.facts, self.figures = Facts(across=4), Facts(across=4)
        self.charts = IndexCharts(link, actions)
        self.generations, self.outputs = tables.generations(), tables.outputs()
        self.dirtiest, self.dead_letters = tables.dirtiest(), tables.dead_letters()
        self.verdict, self.examples = Label(wrap=True), Examples(actions)
        self.template = Pane("Template")
        self.trace = Button("Trace", self._trace, "trace")
        offer_document(self.dead_letters, actions, lambda e: (e.database, e.collection, e.id))
        self.dead_letters.picked.connect(
            lambda: self.trace.setEnabled(self.dead_letters.current is not None)
        )
        self.trace.setEnabled(False)
        self.unpublished = Label(role="muted", wrap=True)
        self._lay_out()
        self.setFocusProxy(self.table)

    def _lay_out(self) -> None:
        buttons = self.buttons
        tools = row(buttons["persist"], buttons["full"], STRETCH)
        self._published = holding(
            column(
                column(self.figures, tools, gap=PAD, margin=PAD),
                rule(),
                self.outputs,
                (self.dirtiest, 1),
                gap=0,
            )
        )
        self._unpublished = holding(column(self.unpublished, STRETCH, margin=PAD))
        self.tabs = tabs(
            "Parts of the index",
            {
                "History": holding(column(self.charts, margin=(PAD, GAP))),
                "Generations": self.generations,
                "Publishing": holding(column(self._published, self._unpublished, gap=0)),
                "Dead letters": holding(
                    column(
                        row(self.trace, buttons["retry"], STRETCH, margin=(PAD, GAP)),
                        self.dead_letters,
                        gap=0,
                    )
                ),
                "Last verify": holding(
                    column(column(self.verdict, margin=PAD), (self.examples, 1), gap=0)
                ),
                "Template": self.template,
            },
        )
        self.tabs.currentChanged.connect(lambda: self.refetch())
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
            self.tabs.setCurrentIndex(_DEAD_LETTERS if subject.dead_letters else 0)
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
        self.figures.setEnabled(self.link.live)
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
            for table in (self.generations, self.outputs, self.dirtiest, self.dead_letters):
                table.clear()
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
            self.note.say(
                tone if behind else "quiet" if job.scheduled else job_tone(job),
                " ".join(filter(None, (behind and index.reason, job_sentence(job)))),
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
        self.facts.present(
            {
                "Documents": units.count(index.documents),
                "On disk": _on_disk(detail),
                "Lag": units.duration(index.lag_seconds) if index.generation else units.NOTHING,
                "Events behind": units.count(index.lag_events),
                "Generation": units.count(index.generation),
                "Changes": units.NOTHING if rate is None else f"{units.count(rate)}/s",
                "Searches": units.count(index.searches),
                "Dead letters": units.count(index.dead_letters),
            }
        )
        self.charts.show_index(index, rate)
        self._show_publishing(index)

    def _show_publishing(self, index: IndexStatus) -> None:
        figures, status = index.publishing, self.link.status
        self._published.setVisible(figures is not None)
        self._unpublished.setVisible(figures is None)
        if figures is None:
            off = "Publishing is off, so nothing is written to MongoDB. Turn it on in Settings."
            other = f"This {index.kind} index is searched through the engine, and is not published."
            self.unpublished.setText(
                other
                if status and status.publishing and index.generation
                else off
                if status and not status.publishing
                else "It has no generation yet."
            )
            return
        self.figures.present(
            {
                "State": figures.state,
                "Dirty keys": f"{units.count(figures.dirty)} of {units.count(figures.terms)}",
                "Oldest change": units.duration(figures.oldest_mark_seconds or 0),
                "Rows for each key": f"{figures.chunks_per_term or 0:.2f}",
                "Publisher": figures.holder or units.NOTHING,
                "Rows written": units.count(figures.persisted),
                "Rows failed": units.count(figures.failed),
                "Last write took": units.milliseconds(figures.flush_seconds),
            }
        )

    async def fetch(self) -> None:
        if current := self.table.current:
            client, index = self.link.client, current.shard
            detail = await client.index(index.name, index.database)
            self.dead_letters.present(
                (await client.dead_letters(index.name, index.database)).dead_letters
                if index.dead_letters
                else []
            )
            self._show_detail(detail)
            await self.charts.fetch()

    def _show_detail(self, detail: IndexDetail) -> None:
        self._detail = detail
        if current := self.table.current:
            self._show_status(current)
        self.generations.present(detail.generations)
        self.outputs.present(detail.outlets)
        self.outputs.fit(min(len(detail.outlets), 3))
        self.dirtiest.present(detail.dirtiest)
        self.template.present(to_yaml([detail.template]))
        job = detail.last_verify
        self.verdict.setText(
            f"{units.moment(job.finished_at)}, by {job.by}: {job_text.job_outcome(job)}"
            if job
            else "It has never been verified."
        )
        self.examples.show_job(job)

    def _trace(self) -> None:
        if (letter := self.dead_letters.current) is not None:
            self.operations.wanted.emit("Events", (letter.database, letter.collection, letter.id))


def _on_disk(detail: IndexDetail | None) -> str:
    """With the generations that are kept, held or being built."""
    if detail is None:
        return units.NOTHING
    sizes = [each.disk_bytes for each in detail.generations]
    return units.size(sum(sizes)) + (f", {len(sizes)} generations" if len(sizes) > 1 else "")
