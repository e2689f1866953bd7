"""The searches that were asked of a held generation, and a way to ask more."""

from collections.abc import Callable, Sequence

from PySide6.QtWidgets import QWidget

from console.api.client import Body
from console.kinds.registry import kind_of
from console.text import held_text
from console.text.advice import Tone
from console.window.dialogs.base import Confirmation
from console.window.jobs.side_by_side import SideBySide
from console.window.link import EngineLink
from console.window.sampler import Sampler
from console.window.tasks import TaskSlot
from console.window.theme import GAP, PAD
from console.window.widgets.basic import Button, Line, column, holding, row, rule, split
from console.window.widgets.forms import Pane
from console.window.widgets.inputs import Choice
from console.window.widgets.rows import Column
from console.window.widgets.table import Table
from engine.common.errors import DeskError
from engine.contract.base import request_of
from engine.contract.jobs import JobView
from engine.contract.searches import ComparedSearch, CompareRequest, SearchComparison

_FORM_WIDTH = 720


def _tone(each: ComparedSearch) -> Tone:
    return ("bad" if each.held.error else "warn") if each.changed else "quiet"


def _key(each: ComparedSearch) -> str:
    return repr(each.search)


_COLUMNS: list[Column[ComparedSearch]] = [
    Column("Answer", held_text.verdict, width=130, tone=_tone),
    Column("Search", lambda each: held_text.search_words(each.search)),
    Column("In", lambda each: held_text.place_of(each.search), width=120),
    Column("Now", lambda each: held_text.found(each.serving), width=72, numeric=True),
    Column("After", lambda each: held_text.found(each.held), width=72, numeric=True),
]


class Searches(QWidget):
    def __init__(self, link: EngineLink) -> None:
        super().__init__()
        self._link = link
        self._job: JobView | None = None
        self._templates: Sequence[Body] = ()  # the serving generation's, and the held one's
        self._typed: list[ComparedSearch] = []
        self._recent: list[ComparedSearch] = []
        self._fresh: dict[str, ComparedSearch] = {}  # asked again when they were picked
        self._asking = TaskSlot(self)
        self.summary = Line(role="muted")
        self.more = Button("Try a search…", self._try, "query")
        self.table = Table("Compared searches", _COLUMNS, _key)
        self.table.picked.connect(self._picked)
        self.sides = SideBySide()
        self.document = Pane("The picked document")
        self.sides.picked.connect(self._show_document)
        tools = row((self.summary, 1), self.more, margin=(PAD, GAP))
        top = holding(column(rule(), row((self.table, 3), (self.document, 2), gap=0), gap=0))
        lower = holding(column(rule(), self.sides, gap=0))
        self.setLayout(column(tools, (split("held", top, lower, (2, 3), down=True), 1), gap=0))

    def present(self, job: JobView, searches: SearchComparison, templates: Sequence[Body]) -> None:
        if not self._job or self._job.id != job.id:
            self._typed, self._fresh = [], {}
            self.table.clear()
            self._picked()
        self._job, self._templates, self._recent = job, templates, searches.examples
        self.summary.setText(held_text.searches_summary(searches))
        hidden = searches.compared and not searches.examples
        self.more.setEnabled(not hidden)
        self._list(
            "Only the operator's token is shown what was searched for."
            if hidden
            else "Searches are compared here as they arrive. You can also try one."
        )

    def _list(self, empty: str | None = None) -> None:
        listed = {_key(each): each for each in self._typed + self._recent}
        self.table.present([self._fresh.get(key, each) for key, each in listed.items()], empty)
        self.table.pick_first_if_none()

    def _picked(self) -> None:
        async def ask(job: JobView, search: Body) -> None:
            compared = await compare(self._link, job, search, documents=True)
            self.sides.present(compared, self._templates)
            self._fresh[repr(search)] = compared.model_copy(update={"search": search})
            self._list()

        def failed(error: DeskError) -> None:
            self.sides.clear(str(error))

        self.document.hide()
        if self._job and (picked := self.table.current):
            self._asking.attempt(ask(self._job, picked.search), failed)
        else:
            self._asking.cancel()
            self.sides.clear("Pick a search to see its answer.")

    def _show_document(self, text: str) -> None:
        self.document.present(text)
        self.document.show()

    def _try(self) -> None:
        def add(compared: ComparedSearch) -> None:
            self._typed.insert(0, compared)
            self._list()
            self.table.pick(_key(compared))

        if self._job:
            TrySearchDialog(self, self._link, self._job, self._templates[-1], add).open()


class TrySearchDialog(Confirmation):
    def __init__(
        self,
        owner: QWidget,
        link: EngineLink,
        job: JobView,
        template: Body,
        done: Callable[[ComparedSearch], object],
    ) -> None:
        about = "It runs on the index as it is now, and as it would be after the swap."
        super().__init__(owner, link, f"Try a search on {job.index}", about, "Compare")
        self._job, self._done = job, done
        self.database = Choice(values=databases_of(link, job))
        if self.database.count() > 1:
            self.form.add("Database", self.database)
        self.search = kind_of(template).query_form(template)
        self.search.show_options(False)
        self.place(self.search)
        self.search.setMinimumWidth(_FORM_WIDTH)
        self._sampler = Sampler(link)

    async def act(self) -> None:
        form, database = self.search, self.database.get()
        if collection := form.sampled_collection:
            form.learn(await self._sampler.of_collection(database, collection))
        else:
            form.learn(await self._sampler.of_pattern(database, form.template["collectionPattern"]))
        self._done(await compare(self.link, self._job, {"database": database} | form.request()))


def databases_of(link: EngineLink, job: JobView) -> list[str]:
    indexes = link.status.indexes if link.status else []
    every = [each.database for each in indexes if each.name == job.index]
    return [job.database] if job.database else every


async def compare(
    link: EngineLink, job: JobView, search: Body, *, documents: bool = False
) -> ComparedSearch:
    request = request_of(CompareRequest, searches=[search], documents=documents)
    return (await link.client.compare(job.id, request)).examples[0]
