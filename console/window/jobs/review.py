"""A held job in full: what its swap would change, and the buttons that decide it."""

from collections.abc import Callable

from PySide6.QtGui import QSyntaxHighlighter, QTextDocument
from PySide6.QtWidgets import QWidget

from console.text import job_text, units
from console.window.actions import Actions
from console.window.jobs.examples import Examples
from console.window.jobs.searches import Searches, databases_of
from console.window.link import EngineLink
from console.window.theme import GAP, PAD, theme
from console.window.widgets.basic import Button, Label, Line, column, frame, holding, row, tabs
from console.window.widgets.forms import Pane
from console.window.widgets.steering import Steering
from engine.contract.jobs import JobView
from engine.contract.searches import SearchComparison


class Review(QWidget):
    def __init__(self, link: EngineLink, actions: Actions, leave: Callable[[], object]) -> None:
        super().__init__()
        self._link = link
        self._fetched: object = None
        self._steering = steering = Steering(actions.steer)
        self.back = Button("All jobs", leave)
        self.discard = steering.cancel
        self.swap = Button("Swap…", lambda: steering.ask("swap"), "swap", "primary")
        self.title, self.standing = Line(role="title"), Line(role="muted")
        self.searches = Searches(link)
        self.counts, self.examples = Label(wrap=True), Examples(actions)
        self.diff = Pane("The template's changes", "The template is the same in both.")
        _DiffColours(self.diff.document())
        entries = holding(column(column(self.counts, margin=PAD), (self.examples, 1), gap=0))
        parts = {"Searches": self.searches, "Entries": entries, "Template": self.diff}
        self.tabs = tabs("What the swap would change", parts)
        heading = (column(self.title, self.standing, gap=2), 1)
        self.setLayout(
            column(
                row(heading, self.back, self.discard, self.swap, gap=GAP),
                (frame(column(self.tabs)), 1),
                gap=PAD,
            )
        )

    @property
    def job(self) -> JobView | None:
        return self._steering.job

    def present(self, job: JobView) -> None:
        self._steering.aim_at(job)
        for button in (self.swap, self.discard):
            button.setEnabled(self._link.writable)
        self.tabs.setEnabled(self._link.live)
        found = job_text.comparison_of(job)
        diff = found.template_diff if found else None
        self.title.setText(f"Review the {'edit' if diff else 'rebuild'} of {job.index}")
        self.standing.setText(
            job.waiting or "It is built and kept current. Searches use it only once you swap."
        )
        self.diff.present("\n".join((diff or "").splitlines()[3:]))  # without the diff's header
        self.examples.show_job(job)
        if found:
            self.counts.setText(job_text.entries_summary(found))
            differing = found.added + found.removed + found.changed
            changed = found.searches.changed if found.searches else 0
            self.tabs.setTabText(0, f"Searches ({changed:,} changed)")
            self.tabs.setTabText(1, f"Entries ({units.count(differing)} changed)")
            self.tabs.setTabText(2, f"Template ({'edited' if diff else 'same'})")

    async def fetch(self) -> None:
        """The status has the counts alone, so the searches are fetched when those have changed."""
        job, client = self.job, self._link.client
        if not (job and job.index and (databases := databases_of(self._link, job))):
            return
        if self._fetched == (wanted := (client, job.id, job.result, job.phase)):
            return
        detail = await client.index(job.index, databases[0])
        found = job_text.comparison_of(await client.job(job.id))
        searches = (found and found.searches) or SearchComparison(compared=0, changed=0)
        self.searches.present(job, searches, (detail.answering, detail.template))
        self._fetched = wanted


class _DiffColours(QSyntaxHighlighter):
    def __init__(self, document: QTextDocument) -> None:
        super().__init__(document)
        theme().changed.connect(self.rehighlight)

    def highlightBlock(self, text: str) -> None:
        if colour := {"+": "good", "-": "bad"}.get(text[:1]):
            self.setFormat(0, len(text.encode("utf-16-le")) // 2, theme().colour(colour))
