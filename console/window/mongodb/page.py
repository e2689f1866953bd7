"""MongoDB's own indexes, above what IndexDesk costs the server. Nothing here changes MongoDB."""

import math
import time
from datetime import UTC, datetime

from PySide6.QtGui import QShowEvent

from console.text import server_index_text as text
from console.text import units
from console.window.actions import Actions
from console.window.charts.footprint import FootprintCharts
from console.window.link import EngineLink
from console.window.mongodb.detail import IndexDetail
from console.window.page import Page
from console.window.tasks import TaskSlot
from console.window.theme import GAP, PAD
from console.window.widgets.banner import Banner
from console.window.widgets.basic import Button, Line, column, frame, row, rule
from console.window.widgets.inputs import Choice, Switch, Text
from console.window.widgets.rows import Column
from console.window.widgets.table import Table, copy
from engine.common.errors import DeskError, Forbidden
from engine.contract.server_indexes import ServerIndex, ServerIndexList

# Seconds between readings. Each costs MongoDB a few commands for every collection.
_REST, _AFTER_A_FAILURE = 300.0, 15.0
_DURING_A_BUILD, _FOR_EACH_COLLECTION = 2.0, 0.2

_COLUMNS: list[Column[ServerIndex]] = [
    Column("Collection", lambda index: index.collection, width=110),
    Column("Index", lambda index: index.name, width=130),
    Column("Keys", text.keys, tip=text.options),
    Column("Size", lambda index: index.bytes, units.size, 80, numeric=True),
    Column("Uses", lambda i: i.uses, units.count, 72, numeric=True, tip=text.uses_by_member),
    Column("Counted since", lambda index: index.since, units.moment, 80, numeric=True),
    Column(
        "Status",
        lambda index: text.finding(index).word,
        width=140,
        tone=lambda index: text.finding(index).tone,
    ),
]


def rest_after(found: ServerIndexList) -> float:
    """A build is followed more closely, but less so the more collections a reading takes."""
    if any(each.building for each in found.indexes):
        return max(_DURING_A_BUILD, found.collections * _FOR_EACH_COLLECTION)
    return _REST


class MongoDbPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self.found: ServerIndexList | None = None
        self._only: str | None = None  # a collection that was asked for by its name
        self._due = 0.0  # on the monotonic clock
        self._read_at: datetime | None = None
        self._outdated = False  # the last reading failed
        self._reading = TaskSlot(self)  # apart from `fetch`, so that the charts never wait for it
        self.database = Choice("Database")
        self.filter = Text("Filter the indexes", "Filter")
        self.spare = Switch("Only unused or covered")
        self.summary = Line(role="caption")
        self.refresh = Button("Refresh", self._read_now, "rebuild")
        self.note = Banner()
        self.table = Table("MongoDB's indexes", _COLUMNS, lambda i: (i.collection, i.name))
        self.detail = IndexDetail()
        self.footprint = FootprintCharts(link, actions)
        self.database.changed.connect(self._database_changed)
        self.filter.changed.connect(self._filter_changed)
        self.filter.returnPressed.connect(self._read_only_that)
        self.spare.changed.connect(self._show_rows)
        self.table.picked.connect(self._picked)
        self.table.offer(
            "Copy the command to hide it",
            lambda index: self._copy(index, hide=True),
            lambda index: text.can_hide(index) and not index.hidden,
        )
        self.table.offer(
            "Copy the command to unhide it", lambda i: self._copy(i, hide=False), text.can_hide
        )
        self._lay_out()

    def _lay_out(self) -> None:
        self.database.setMinimumContentsLength(10)
        self.filter.setFixedWidth(130)
        self.footprint.setFixedHeight(self.footprint.minimumHeight())
        tools = row(self.database, self.filter, self.spare, (self.summary, 1), self.refresh)
        top = column(tools, self.note, margin=(PAD, GAP))
        card = frame(column(top, (self.table, 1), rule(), self.detail, gap=0))
        self.setLayout(column((card, 1), self.footprint, gap=PAD))

    @property
    def _connected(self) -> bool:
        status = self.link.status
        return self.link.live and status is not None and status.source.state != "disconnected"

    def showEvent(self, event: QShowEvent) -> None:
        if not event.spontaneous():  # as it is when the window comes back from being minimised
            self._due = 0.0
        super().showEvent(event)

    def present(self) -> None:
        self.footprint.present()
        link = self.link
        if link.status:
            self.database.offer(link.status.databases)
            if not link.status.databases:
                self.table.present([], "No database matches this workspace's patterns yet.")
        if not self._connected:
            self._due = 0.0
            if link.live and self.found is None:
                self.table.present([], "MongoDB cannot be reached.")
        elif time.monotonic() >= self._due and not self._reading.busy:
            self._read_now()
        self._show_freshness()

    async def fetch(self) -> None:
        await self.footprint.fetch()

    def _filter_changed(self) -> None:
        self.table.rows.set_filter(self.filter.get())
        if self._only:
            self._only = None
            self._read_now()

    def _read_only_that(self) -> None:
        if self.found and self.found.collections_left_out:
            self._only = self.filter.get() or None
            self._read_now()

    def _database_changed(self) -> None:
        self.found, self._outdated = None, False
        self.table.clear()
        self.note.hide()
        self.summary.clear()
        self._read_now()

    def _read_now(self) -> None:
        if self.link.live and (database := self.database.get()):
            self._reading.attempt(self._read(database), self._failed)
            self._reading.then(self._show_freshness)
            self._show_freshness()

    async def _read(self, database: str) -> None:
        self.found = found = await self.link.client.server_indexes(database, self._only)
        self._due, self._outdated = time.monotonic() + rest_after(found), False
        self._read_at = datetime.now(UTC)
        notes = text.notes(found)
        if found.collections_left_out:
            notes.append("For another, type its name in the filter and press Enter.")
        if notes:
            self.note.say("quiet", " ".join(notes))
        else:
            self.note.hide()
        self._show_rows()

    def _failed(self, error: DeskError) -> None:
        self._due, self._outdated = time.monotonic() + _AFTER_A_FAILURE, True
        if error.code == Forbidden.code:
            self._due = math.inf
            why = (
                "This window has the engine's read-only token, which may not list MongoDB's "
                "indexes. Attach with the operator's token to see them."
            )
        elif error.status == 404 and error.code != "unknown_database":
            self._due = math.inf
            why = "This engine is of an earlier release. Upgrade it to see MongoDB's indexes."
        else:
            why = "MongoDB's indexes could not be read."
            if self._connected:  # else the window's own banner says why
                self.note.say_error(error)
        if self.found is None:
            self.table.present([], why)

    def _show_freshness(self) -> None:
        fresh = self._connected and not self._outdated
        self.table.set_stale(self.link.problem is not None or (bool(self.found) and not fresh))
        self.summary.setEnabled(fresh)
        self.detail.why.setEnabled(fresh)
        # It stays enabled during a reading, or it would lose the keyboard's focus.
        self.refresh.setEnabled(self.link.live and bool(self.database.get()))
        self.refresh.relabel("Reading…" if self._reading.busy else "Refresh", "rebuild")

    def _show_rows(self) -> None:
        if (found := self.found) is None:
            return
        rows, empty = found.indexes, "This database has no indexes to show."
        if self._only:
            empty = "This database has no collection of that name."
        if self.spare.get() and rows:
            rows = list(filter(text.may_go, rows))
            empty = "No index is known to be unused or covered."
        self.table.present(rows, empty)
        self.summary.setText(f"{text.summary(rows)} · at {units.moment(self._read_at)}")
        self.table.pick_first_if_none()
        self._picked()

    def _picked(self) -> None:
        self.detail.present(self.table.current, self.found)

    def _copy(self, index: ServerIndex, *, hide: bool) -> None:
        if self.found:
            copy(text.command(self.found.database, index, hide=hide))
