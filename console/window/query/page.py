"""Asks one index, and shows what it has found, who answered and how fast."""

import asyncio
from collections.abc import Coroutine
from typing import Any

from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent, QResizeEvent

from console.api.client import Body
from console.kinds.base import ConsoleKind
from console.kinds.forms import QueryForm
from console.kinds.registry import kind_of
from console.kinds.sheet import Plot
from console.text import status_text, units
from console.window.actions import Actions
from console.window.link import EngineLink
from console.window.page import Page
from console.window.query.asking import Answered, Asker
from console.window.query.documents import Documents
from console.window.query.facets import FacetRow
from console.window.query.pager import Pager
from console.window.query.picking import Picking
from console.window.query.question import Question
from console.window.query.results import Results
from console.window.query.sharing import Sharing
from console.window.query.table import ResultTable
from console.window.query.verdict import Verdict
from console.window.sampler import Sampler
from console.window.tasks import TaskSlot
from console.window.theme import GAP
from console.window.widgets.basic import Line, chain_tabs, column, row, tab_stops
from engine.common.errors import DeskError
from engine.contract.status import SearchFigures

_COUNTED_UNASKED = 100_000  # documents of an index; a count reads every match
_FORM_SHARE = 0.5  # of the page's height, at most


class QueryPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self._asking, self._sampling, self._adding = (TaskSlot(self) for _ in range(3))
        self._sampler = Sampler(link)
        self._asker = Asker(link, self._sampler)
        self._formed: tuple[object, int | None] | None = None
        self.question, self.note, self.results = Question(), Verdict(actions), Results()
        self.pager = Pager(self._ask, self._count)
        self.picking = Picking(self.results, actions)
        self.sharing = Sharing(link, self, self.picking.copy_json)
        self.figures = Line(role="caption")
        self.figures.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        self.index, self.run = self.question.index, self.question.run
        self.trace = self.picking.trace
        self.index.changed.connect(self._link_changed)
        self.question.changed.connect(self._edited)
        self.question.wanted.connect(self._search)
        self.results.facet_toggled.connect(self._narrow)
        self.results.picked.connect(self._enable)
        self.results.picked.connect(self._order_tabs)
        self.sharing.said.connect(actions.said)
        tools = (self.trace, self.sharing.copy, self.sharing.export)
        footer = row(self.pager, (self.figures, 1), *tools)
        self.setLayout(column(self.question, self.note, (self.results, 1), footer, gap=GAP))
        self.setFocusProxy(self.index)
        self._reset()

    @property
    def form(self) -> QueryForm | None:
        return self.question.form

    @property
    def table(self) -> ResultTable:
        return self.results.table

    @property
    def _kind(self) -> ConsoleKind[Any]:
        return kind_of(self.form.template if self.form else {})

    def present(self) -> None:
        if status := self.link.status:
            titles = status_text.index_titles(status.indexes)
            self.index.offer(
                {
                    f"{title} ({each.kind})": (each.database, each.name)
                    for title, each in zip(titles, status.indexes, strict=True)
                }
            )
            self.figures.setText(_all_searches(status.search))
        database, name = self.index.get() or (None, None)
        self.operations.aim_at_named(name, database)
        self.figures.setEnabled(self.link.live)
        self.note.setEnabled(self.link.live)
        self.results.set_stale(not self.link.live)
        if name is None:
            self.table.present([], "There is no index to search yet.")
        self._enable()

    async def fetch(self) -> None:
        index = self.operations.target
        if index is None or self._formed == (wanted := (self.index.get(), index.generation)):
            return
        template = (await self.link.client.index(index.name, index.database)).answering
        if wanted[0] != self.index.get():
            await self.fetch()
            return
        moved, self._formed = self._formed is None or self._formed[0] != wanted[0], wanted
        form = self.form
        if form is None or form.template != template:
            form, moved = self.question.ask_of(template), True
        if moved:
            self._asking.cancel()
            self._reset()
        if form.opens_answered and not (self.pager.page or self._asking.busy):
            self._search()
        self._edited()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() in (Qt.Key.Key_Return, Qt.Key.Key_Enter) and not self.table.hasFocus():
            self.run.click()
        else:
            super().keyPressEvent(event)

    def resizeEvent(self, event: QResizeEvent) -> None:
        self.question.setMaximumHeight(int(self.height() * _FORM_SHARE))

    def _enable(self) -> None:
        live, pages = self.link.live, self.pager.pages
        self.run.setEnabled(live and self.form is not None and self.index.get() is not None)
        self.pager.setEnabled(live)
        self.sharing.copy_row.setEnabled(self.table.current is not None)
        self.sharing.offer(
            self.pager.page, (self._kind, pages[0].request) if live and pages else None
        )

    def _order_tabs(self) -> None:
        """The results' parts come and go, and belong between the form and the footer."""
        footer = (*tab_stops(self.pager), self.trace, self.sharing.copy, self.sharing.export)
        chain_tabs(self.question.last_stop, *self.results.tab_stops(), *footer)

    def _edited(self) -> None:
        self.question.say_how_read()
        self._sampling.attempt(self._learn(), self._failed, after=0.2)

    async def _learn(self) -> None:
        """Give the form its collections, and the types and values of their fields."""
        if (form := self.form) is None or (chosen := self.index.get()) is None:
            return
        names = await self._sampler.collections(chosen[0], form.template["collectionPattern"])
        if form is not self.form:
            return
        form.offer_collections(names)
        collection = form.sampled_collection or next(iter(names), None)
        sample = await self._sampler.of_collection(chosen[0], collection) if collection else {}
        if form is self.form:
            form.learn(sample)
            self.question.say_how_read()

    def _reset(self, why: str = "Results appear here.") -> None:
        self._adding.cancel()
        self.note.clear()
        self.pager.turn_to([])
        self.picking.follow(None)
        self.results.clear(why)

    def _narrow(self, facet: FacetRow) -> None:
        if self.form:
            self.form.toggle_filter(facet.field, facet.value)
            self._search()

    def _search(self) -> None:
        form, chosen, index = self.form, self.index.get(), self.operations.target
        if form is None or chosen is None or index is None or not self.link.live:
            return
        # Without a serving generation, MongoDB would have to do the counting.
        counts = form.counts_on_request and index.serving and index.documents <= _COUNTED_UNASKED

        async def search() -> None:
            await self._learn()
            asked = {"database": chosen[0], "index": chosen[1]} | form.request()
            await self._answer([], asked, {"count": True} if counts else {})

        self._wait_for(search())

    def _ask(self, before: list[Answered], asked: Body | None) -> None:
        """Ask for the page after these. It is the next one, unless `asked` says which."""
        paging = {"startAfter": before[-1].shown.view.next} if asked is None else {}
        asked = asked or self._kind.paged(before[-1].asked, paging)
        self._wait_for(self._answer(before, asked, {}, self.pager.total))

    def _wait_for(self, work: Coroutine[Any, Any, None]) -> None:
        self.note.wait()
        self.pager.wait()
        self._asking.attempt(work, self._failed)

    async def _answer(
        self, before: list[Answered], asked: Body, extras: Body, total: int | None = None
    ) -> None:
        assert self.form is not None
        form, turned = self.form, bool(before) or total is not None
        page = await self._asker.answer(form, asked, extras)
        await asyncio.sleep(0)  # a large page is prepared in steps
        sheet, plot = form.dressed(page.request, page.shown.view.sheet()), form.plot(asked)
        await asyncio.sleep(0)
        self.note.judge(page, len(sheet.columns))
        self.pager.turn_to([*before, page], total, countable=form.counts_on_request)
        found = page.shown.view.traceable and "collection" in asked
        self.picking.follow(Documents(self.link, self._sampler, page.request) if found else None)
        self.results.present(sheet, asked, plot)
        if not turned:
            self._adding.cancel()
        if plot and plot.time and sheet.records and not before:
            self._draw(page.request, plot)

    def _draw(self, request: Body, plot: Plot) -> None:
        async def draw() -> None:
            self.results.show_timeline(plot, await self._asker.timeline(self._kind, request, plot))

        self.results.show_timeline(plot, None, "Reading every bucket…")
        self._adding.attempt(
            draw(), lambda error: self.results.show_timeline(plot, None, str(error))
        )

    def _count(self, asked: Body) -> None:
        async def count() -> None:
            self.pager.counted(await self._asker.count(self._kind, asked))

        def failed(error: DeskError) -> None:
            self.pager.counted(None)
            self.note.say_error(error)

        self._adding.attempt(count(), failed)

    def _failed(self, error: DeskError) -> None:
        self._reset("There are no results.")
        several = self.link.status is not None and len(self.link.status.databases) > 1
        database = (self.index.get() or [None])[0] if several else None
        self.note.refuse(error, database, may_edit=self.link.writable)


def _all_searches(figures: SearchFigures) -> str:
    parts = [f"All clients: {figures.hits:,} answered"]
    parts += [f"{figures.fallbacks:,} sent on to MongoDB"] * bool(figures.fallbacks)
    parts += [f"{figures.misses:,} refused"] * bool(figures.misses)
    if figures.p50_ms:
        parts.append(f"median {units.milliseconds(figures.p50_ms / 1000)}")
    return " · ".join(parts)
