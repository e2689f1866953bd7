"""Asks one index, and says who answered and how fast."""

import time
from collections.abc import Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent

from console.api.client import Body
from console.kinds.base import ShownAnswer
from console.kinds.forms import QueryForm
from console.kinds.registry import kind_of
from console.text import status_text, units
from console.text.parsing import parse_value
from console.window.actions import Actions
from console.window.link import EngineLink
from console.window.page import Page
from console.window.query.results import Results
from console.window.sampler import Sampler
from console.window.tasks import TaskSlot
from console.window.theme import GAP, PAD, WIDE
from console.window.widgets.banner import Banner
from console.window.widgets.basic import (
    STRETCH,
    Button,
    Label,
    Line,
    column,
    follow_layout,
    frame,
    row,
)
from console.window.widgets.forms import Form
from console.window.widgets.inputs import Choice
from console.window.widgets.table import Table
from engine.common.errors import DeskError


class QueryPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self.form: QueryForm | None = None
        self._asking, self._sampling = TaskSlot(self), TaskSlot(self)
        self._sampler = Sampler(link)
        self._formed: object = None
        self._pages: list[Body] = []  # the request of each page up to the one shown
        self._next: str | None = None
        self._traceable = False
        top = Form(96)
        self.index = top.add("Index", Choice())
        self.index.changed.connect(self._link_changed)
        self.run = Button("Search", self._search, "query", "primary")
        self.back = Button("Previous page", lambda: self._ask(self._pages[:-1]))
        self.more = Button("Next page", self._turn)
        self.trace = Button("Trace", self._trace, "trace")
        self.figures = Line(role="caption")
        self.reading = Label(role="caption", wrap=True)
        self.note = Banner()
        self.results = Results()
        self.results.picked.connect(
            lambda: self.trace.setEnabled(self._traceable and self.table.current is not None)
        )
        self.results.activated.connect(self.trace.click)
        self._forms = column()
        self.reading.setContentsMargins(96 + GAP, 0, 0, 0)
        self.reading.hide()
        tools = row(self.run, self.back, self.more, self.trace, STRETCH, self.figures)
        asking = frame(column(top, self._forms, self.reading, tools, gap=GAP, margin=(WIDE, PAD)))
        self.setLayout(column(asking, self.note, (self.results, 1), gap=PAD))
        self.setFocusProxy(self.index)
        self._reset()

    @property
    def table(self) -> Table[Sequence[str]]:
        return self.results.table

    def present(self) -> None:
        if status := self.link.status:
            titles = status_text.index_titles(status.indexes)
            self.index.offer(
                {
                    f"{title} ({each.kind})": (each.database, each.name)
                    for title, each in zip(titles, status.indexes, strict=True)
                }
            )
            search = status.search
            timing = (
                f" · median {units.milliseconds(search.p50_ms / 1000)}" if search.p50_ms else ""
            )
            self.figures.setText(
                f"All clients: hits {search.hits:,} · fallbacks {search.fallbacks:,} · "
                f"misses {search.misses:,}{timing}"
            )
        database, name = self.index.get() or (None, None)
        self.operations.aim_at_named(name, database)
        self.run.setEnabled(self.link.live and self.form is not None and name is not None)
        self.figures.setEnabled(self.link.live)
        if name is None:
            self.table.present([], "There is no index to search yet.")

    async def fetch(self) -> None:
        index = self.operations.target
        if index is None or self._formed == (wanted := (self.index.get(), index.generation)):
            return
        detail = await self.link.client.index(index.name, index.database)
        template, self._formed = detail.answering, wanted
        if self.form is None or self.form.template != template:
            if self.form:
                self.form.hide()
                self.form.deleteLater()
            self.form = kind_of(template).query_form(template)
            self.form.changed.connect(self._edited)
            self._forms.addWidget(self.form)
            self._asking.cancel()
            follow_layout(self)
            self._reset()
            self.present()
        self._edited()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not self.table.hasFocus():
            self.run.click()
        else:
            super().keyPressEvent(event)

    def _edited(self) -> None:
        self._say_how_read()
        self._sampling.attempt(self._learn(), self._failed, after=0.2)

    async def _learn(self) -> None:
        """Give the form the types of its collection's fields."""
        if (form := self.form) is None or (chosen := self.index.get()) is None:
            return
        if collection := form.sampled_collection:
            sample = await self._sampler.of_collection(chosen[0], collection)
        else:
            sample = await self._sampler.of_pattern(chosen[0], form.template["collectionPattern"])
        if form is self.form:
            form.learn(sample)
            self._say_how_read()

    def _say_how_read(self) -> None:
        self.reading.setText(self.form.how_read()[:600] if self.form else "")
        self.reading.setVisible(bool(self.reading.text()))

    def _reset(self) -> None:
        self.note.hide()
        self.back.setEnabled(False)
        self.more.setEnabled(False)
        self.results.clear("Results appear here.")

    def _search(self) -> None:
        form, (database, name) = self.form, self.index.get()
        assert form is not None

        async def search() -> None:
            await self._learn()
            await self._answer([{"database": database, "index": name} | form.request()])

        self._asking.attempt(search(), self._failed)

    def _turn(self) -> None:
        assert self.form is not None
        request = kind_of(self.form.template).paged(self._pages[-1], {"startAfter": self._next})
        self._ask([*self._pages, request])

    def _ask(self, pages: list[Body]) -> None:
        self._asking.attempt(self._answer(pages), self._failed)

    async def _answer(self, pages: list[Body]) -> None:
        assert self.form is not None
        kind, started = kind_of(self.form.template), time.perf_counter()
        reply = await self.link.client.search(pages[-1])
        seconds = time.perf_counter() - started
        shown = kind.show(pages[-1], reply)
        self._pages, self._next, self._traceable = pages, shown.view.next, shown.view.traceable
        self._show(shown, seconds)

    def _show(self, shown: ShownAnswer, seconds: float) -> None:
        view, note, plain, doubts = shown
        # Values were read by their fields' types, so a guess at a mistyped one needs a reason.
        doubts = [*doubts, view.hint] if view.hint and (doubts or view.fallback) else doubts
        page = f"Page {len(self._pages):,}: " if view.next or len(self._pages) > 1 else ""
        said = f"{page}{note} It took {units.milliseconds(seconds)}."
        self.note.say("good" if plain and not doubts else "warn", "\n".join([said, *doubts]))
        self.results.present(view)
        self.back.setEnabled(len(self._pages) > 1)
        self.more.setEnabled(self._next is not None)

    def _failed(self, error: DeskError) -> None:
        self._reset()
        self.note.say_error(error)

    def _trace(self) -> None:
        if picked := self.table.current:
            asked = self._pages[-1]
            self.operations.wanted.emit(
                "Events", (asked["database"], asked["collection"], parse_value(picked[0]))
            )
