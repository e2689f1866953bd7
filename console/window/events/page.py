"""The buffer, a page at a time, newest first."""

from console.api.client import Body
from console.text import bson_text, events, units
from console.text.parsing import parse_id
from console.window.actions import Actions
from console.window.document_menu import Document, offer_document
from console.window.events.trace import TraceView
from console.window.link import EngineLink
from console.window.page import Page
from console.window.theme import GAP, PAD
from console.window.widgets.banner import Banner
from console.window.widgets.basic import (
    STRETCH,
    Button,
    Line,
    column,
    frame,
    holding,
    row,
    rule,
    split,
    tabs,
)
from console.window.widgets.forms import Pane
from console.window.widgets.inputs import Choice, Switch, Text
from console.window.widgets.rows import Column
from console.window.widgets.table import Table, copy
from engine.common import extjson
from engine.common.errors import DeskError
from engine.config.pattern import compile_pattern
from engine.contract.base import parse_request
from engine.contract.inspection import EventsRequest, EventView
from engine.contract.status import IndexStatus, PinView

_PAGE = 200
_OTHER_FIELDS = "The update changed no field that an index uses."


def _tip(event: EventView) -> str | None:
    return _OTHER_FIELDS if event.operation == "touch" else None


def _document(event: EventView) -> Document | None:
    return None if event.id is None else (event.database, event.collection, event.id)


_EVENTS: list[Column[EventView]] = [
    Column("No.", lambda event: event.number, units.count, 88, numeric=True),
    Column("Time", lambda event: event.time, units.moment, 88),
    Column("Operation", lambda event: event.operation, events.operation, 84, tip=_tip),
    Column("Collection", lambda event: f"{event.database}.{event.collection}", width=128),
    Column("_id", lambda event: "" if event.id is None else bson_text.bare(event.id)),
]
_PINS: list[Column[PinView]] = [
    Column("Needed by", lambda pin: pin.owner),
    Column("Events that it still needs", lambda pin: pin.events, units.count, 200, numeric=True),
]


class EventsPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self._starts: list[str | None] = [None]  # where each page so far begins
        self._next: str | None = None
        self._fetched: tuple[object, object] | None = None
        self.collection = Text("Filter by collection", "Collection")
        self.operation = Choice(
            "Filter by operation",
            {"Any operation": ""} | {text: name for name, text in events.OPERATIONS.items()},
        )
        self.id = Text("Filter by _id", "_id")
        self.follow = Switch("Follow")
        self.follow.put(True)
        self.newer, self.older = Button("Newer", self._turn_back), Button("Older", self._turn_on)
        self.error = Banner()
        self.table = Table("Events", _EVENTS, lambda event: event.key)
        self.document = Pane("The event", "Pick an event to see its key and its fields.")
        self.replay = Button(
            "Replay from here…", lambda: self._replay(self.table.current), "replay"
        )
        self.clean = Button("Clean up to here…", lambda: self._clean(self.table.current), "cleanup")
        self.trace_it = Button("Trace", self._trace, "trace")
        self.summary = Line(role="caption")
        self.pins = Table(
            "Indexes and jobs that still need events",
            _PINS,
            lambda pin: pin.owner,
            "No index or job still needs a buffered event, so all can be cleaned up.",
        )
        self.cleanup = actions.button("cleanup")
        self.trace = TraceView(link, actions)
        for control in (self.collection, self.operation, self.id):
            control.changed.connect(self._from_the_top)
        self.follow.changed.connect(lambda: self._from_the_top() if self.follow.get() else None)
        self.table.picked.connect(self._picked)
        offer_document(self.table, actions, _document)
        self.table.offer("Copy the event's key", lambda event: copy(event.key))
        self.table.offer(
            self.replay.text().strip(), self._replay, lambda _: self.replay.isEnabled()
        )
        self.table.offer(self.clean.text().strip(), self._clean, lambda _: self.clean.isEnabled())
        self._lay_out()

    def _lay_out(self) -> None:
        filters = row(
            (self.collection, 2),
            (self.operation, 2),
            (self.id, 3),
            self.follow,
            self.newer,
            self.older,
        )
        tools = row(
            self.replay, self.clean, self.trace_it, STRETCH, self.summary, margin=(PAD, GAP)
        )
        body = split("events", self.table, self.document, (3, 1))
        buffer = holding(
            column(column(filters, self.error, margin=(PAD, GAP)), (body, 1), rule(), tools, gap=0)
        )
        pins = holding(column(row(self.cleanup, STRETCH, margin=(PAD, GAP)), self.pins, gap=0))
        self.tabs = tabs(
            "Views of the buffer", {"Buffer": buffer, "Still needed": pins, "Trace": self.trace}
        )
        self.tabs.currentChanged.connect(self._link_changed)
        self.setLayout(column(frame(column(self.tabs))))

    def reveal(self, subject: object) -> None:
        if isinstance(subject, tuple):
            self.tabs.setCurrentWidget(self.trace)
            self.trace.trace(*subject) if subject else self.trace.collection.setFocus()

    def present(self) -> None:
        self.trace.present()
        if status := self.link.status:
            buffer = status.buffer
            since = f" since {units.moment(buffer.oldest_time)}" if buffer.events else ""
            self.summary.setText(
                f"{units.counted(buffer.events, 'event')}{since} · {units.size(buffer.bytes)}"
            )
            self.pins.present(buffer.pins)
        self.summary.setEnabled(self.link.live)
        self._picked()

    async def fetch(self) -> None:
        buffer = self.link.status.buffer if self.link.status else None
        request: Body = {"before": self._starts[-1], "limit": _PAGE}
        request |= {"collection": self.collection.get(), "operation": self.operation.get()}
        request |= {"id": parse_id(self.id.get())} if self.id.get() else {}
        # Unless it follows, a page changes only if a cleanup takes its events.
        seen = ((repr(request), buffer and buffer.oldest_time), buffer and buffer.events)
        kept = 2 if self.follow.get() else 1
        if (self._fetched and seen[:kept] == self._fetched[:kept]) or not self.table.isVisible():
            return
        answer = await self.link.client.events(parse_request(EventsRequest, request))
        self._fetched, self._next = seen, answer.next
        self.error.hide()
        none = (
            "No event matches."
            if buffer and buffer.events
            else "The buffer is empty. Changes in MongoDB appear here."
        )
        self.table.present(
            answer.events,
            "None among the events read so far. Press Older to look further back."
            if self._next
            else none,
        )
        self._picked()

    def fetch_failed(self, error: DeskError) -> None:
        if self.link.live:
            self.error.say_error(error)

    def _from_the_top(self) -> None:
        self._starts, self._fetched = [None], None
        self.refetch(after=0.2)

    def _turn_on(self) -> None:
        self.follow.put(False)
        self._starts.append(self._next)
        self.refetch()

    def _turn_back(self) -> None:
        self._starts.pop()
        self.refetch()

    def _picked(self) -> None:
        event, link = self.table.current, self.link
        if event and self.table.hasFocus():  # it must not scroll away under the operator's hands
            self.follow.put(False)
        self.newer.setEnabled(link.live and len(self._starts) > 1)
        self.older.setEnabled(link.live and self._next not in (None, self._starts[-1]))
        self.clean.setEnabled(link.writable and event is not None)
        self.replay.setEnabled(link.writable and self._index_of(event) is not None)
        self.trace_it.setEnabled(link.live and event is not None and event.id is not None)
        fields = (event and _tip(event)) or "No fields are buffered."
        if event and event.document is not None:
            fields = extjson.readable(event.document, indent=2) if event.document else fields
        elif event and event.bytes:
            fields = "Its fields are hidden from the read-only token."
        self.document.present(f"{fields}\n\nKey:\n{event.key}" if event else "")

    def _index_of(self, event: EventView | None) -> IndexStatus | None:
        """The first built index that the event concerns."""
        for index in self.link.status.indexes if event and self.link.status else ():
            assert event is not None
            ours = index.database == event.database and compile_pattern(
                index.collection_pattern
            ).matches(event.collection)
            if ours and index.generation:
                return index
        return None

    def _replay(self, event: EventView | None) -> None:
        if event:
            self.operations.aim_at(self._index_of(event))
            self.operations.open("replay", key=event.key)

    def _clean(self, event: EventView | None) -> None:
        if event:
            self.operations.open("cleanup", key=event.key)

    def _trace(self) -> None:
        if (event := self.table.current) and (document := _document(event)):
            self.reveal(document)
