"""The tabs about one index. Each is made when it is first wanted."""

from PySide6.QtWidgets import QWidget

from console.text import job_text, units
from console.window.actions import Actions
from console.window.document_menu import offer_document
from console.window.indexes import tables
from console.window.indexes.charts import IndexCharts
from console.window.jobs.examples import Examples
from console.window.link import EngineLink
from console.window.theme import GAP, PAD
from console.window.widgets.basic import STRETCH, Button, Label, column, holding, row, rule
from console.window.widgets.forms import Facts, Pane
from engine.config.editing import to_yaml
from engine.contract.status import IndexDetail, IndexStatus


class Part(QWidget):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__()
        self.link = link
        self.operations = actions

    def present(self, index: IndexStatus, detail: IndexDetail | None) -> None:
        """`detail` is None while that of a newly picked index is on its way."""

    async def fetch(self, index: IndexStatus) -> None:
        """Ask the engine for whatever else the tab shows."""


class HistoryPart(Part):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self.charts = IndexCharts(link, actions)
        self.setLayout(column(self.charts, margin=(PAD, GAP)))

    def present(self, index: IndexStatus, detail: IndexDetail | None) -> None:
        self.charts.show_index(index, detail.changes_per_second if detail else None)

    async def fetch(self, index: IndexStatus) -> None:
        await self.charts.fetch()


class GenerationsPart(Part):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self.table = tables.generations()
        rollback = actions.by_name["rollback"]
        self.table.offer(
            rollback.text(),
            lambda _: rollback.trigger(),
            lambda each: each.role == "previous" and rollback.isEnabled(),
        )
        self.table.offer(
            "Show its job",
            lambda _: actions.wanted.emit("Jobs", actions.target),
            lambda each: each.role in ("building", "held"),
        )
        self.setLayout(column(self.table))

    def present(self, index: IndexStatus, detail: IndexDetail | None) -> None:
        self.table.present(detail.generations) if detail else self.table.clear()


class PublishingPart(Part):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self.figures = Facts(across=4)
        self.outputs, self.dirtiest = tables.outputs(), tables.dirtiest()
        self.unpublished = Label(role="muted", wrap=True)
        tools = row(actions.button("persist"), actions.button("full"), STRETCH)
        top = column(self.figures, tools, gap=PAD, margin=PAD)
        self._published = holding(column(top, rule(), self.outputs, (self.dirtiest, 1), gap=0))
        self._unpublished = holding(column(self.unpublished, STRETCH, margin=PAD))
        self.setLayout(column(self._published, self._unpublished, gap=0))

    def present(self, index: IndexStatus, detail: IndexDetail | None) -> None:
        figures = index.publishing
        self._published.setVisible(figures is not None)
        self._unpublished.setVisible(figures is None)
        if figures is None:
            self.unpublished.setText(self._why_unpublished(index))
            return
        self.figures.setEnabled(self.link.live)
        self.figures.present(
            {
                "State": figures.state,
                "Dirty keys": f"{units.count(figures.dirty)} of {units.count(figures.terms)}",
                "Longest wait": units.duration(figures.oldest_mark_seconds or 0),
                "Rows per key": f"{figures.chunks_per_term or 0:.2f}",
                "Published by": figures.holder or units.NOTHING,
                "Rows written": units.count(figures.persisted),
                "Rows failed": units.count(figures.failed),
                "Last write took": units.milliseconds(figures.flush_seconds),
            }
        )
        if detail is None:
            self.outputs.clear()
            self.dirtiest.clear()
            return
        self.outputs.present(detail.outlets)
        self.outputs.fit(min(len(detail.outlets), 3))
        self.dirtiest.present(detail.dirtiest)

    def _why_unpublished(self, index: IndexStatus) -> str:
        if (status := self.link.status) and not status.publishing:
            return "Publishing is off, so nothing is written to MongoDB. Turn it on in Settings."
        if index.generation:
            return f"This {index.kind} index is searched through the engine, and is not published."
        return "It has not been built yet."


class DeadLettersPart(Part):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self.table = table = tables.dead_letters()
        offer_document(table, actions, lambda each: (each.database, each.collection, each.id))
        self.trace = Button("Trace", lambda: table.activated.emit(table.currentIndex()), "trace")
        self.trace.setEnabled(False)
        table.picked.connect(lambda: self.trace.setEnabled(table.current is not None))
        tools = row(self.trace, actions.button("retry"), STRETCH, margin=(PAD, GAP))
        self.setLayout(column(tools, table, gap=0))

    def present(self, index: IndexStatus, detail: IndexDetail | None) -> None:
        if not index.dead_letters:
            self.table.present([])
        elif detail is None:
            self.table.clear()

    async def fetch(self, index: IndexStatus) -> None:
        if index.dead_letters:
            found = await self.link.client.dead_letters(index.name, index.database)
            self.table.present(found.dead_letters)


class VerifyPart(Part):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self.verdict, self.examples = Label(wrap=True), Examples(actions)
        self.setLayout(column(column(self.verdict, margin=PAD), (self.examples, 1), gap=0))

    def present(self, index: IndexStatus, detail: IndexDetail | None) -> None:
        job = detail.last_verify if detail else None
        if job:
            when = units.moment(job.finished_at)
            self.verdict.setText(f"{when}, by {job.by}: {job_text.job_outcome(job)}")
        else:
            self.verdict.setText("It has never been verified." if detail else "Loading…")
        self.examples.show_job(job)


class TemplatePart(Part):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self.pane = Pane("Template", "Loading…")
        self._shown: object = None
        self.setLayout(column(self.pane))

    def present(self, index: IndexStatus, detail: IndexDetail | None) -> None:
        if (template := detail.template if detail else None) != self._shown:
            self._shown = template
            self.pane.present(to_yaml([template]) if template else "")


PARTS: dict[type[Part], str] = {
    HistoryPart: "History",
    GenerationsPart: "Generations",
    PublishingPart: "Publishing",
    DeadLettersPart: "Dead letters",
    VerifyPart: "Last verify",
    TemplatePart: "Template",
}
