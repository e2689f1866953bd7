"""Which page of an answer is shown, of how many rows, and the way to the others."""

from collections.abc import Callable

from PySide6.QtWidgets import QWidget

from console.api.client import Body
from console.window.query.asking import Answered
from console.window.widgets.basic import Button, Label, row


class Pager(QWidget):
    def __init__(
        self, ask: Callable[[list[Answered], Body | None], object], count: Callable[[Body], object]
    ) -> None:
        """`ask` is given the pages before the wanted one, and its request if it was seen before."""
        super().__init__()
        self.pages: list[Answered] = []  # up to the one shown
        self.total: int | None = None
        self._count = count
        self._countable = False
        self.back = Button("Previous", lambda: ask(self.pages[:-2], self.pages[-2].asked))
        self.more = Button("Next", lambda: ask(self.pages, None))
        self.back.setAccessibleName("Previous page")
        self.more.setAccessibleName("Next page")
        self.place = Label(role="muted")
        self.count = Button("Count all", self._start_count, role="bare")
        self.count.setToolTip("Reads every match, which takes a while in a large index")
        self.setLayout(row(self.back, self.more, self.place, self.count))

    @property
    def page(self) -> Answered | None:
        return self.pages[-1] if self.pages else None

    def wait(self) -> None:
        self.place.setText("Searching…")

    def turn_to(
        self, pages: list[Answered], total: int | None = None, *, countable: bool = False
    ) -> None:
        """`total` is what was known before, for an answer that has none of its own."""
        self.pages, self._countable = pages, countable
        own = pages[-1].shown.view.total if pages else None
        self.counted(total if own is None else own)

    def counted(self, total: int | None) -> None:
        view = self.page.shown.view if self.page else None
        last = sum(len(each.shown.view.rows) for each in self.pages)
        self.total = total = last if view and view.next is None else total
        self.back.setEnabled(len(self.pages) > 1)
        self.more.setEnabled(view is not None and view.next is not None)
        self.count.relabel("Count all")
        self.count.setVisible(self._countable and total is None)
        place = f"{last - len(view.rows) + 1:,}–{last:,}" if view and view.rows else ""
        self.place.setText(place if total is None or not place else f"{place} of {total:,}")

    def _start_count(self) -> None:
        self.count.relabel("Counting…")
        self._count(self.pages[0].asked)
