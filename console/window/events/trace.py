"""Why is this document not in the index?"""

from PySide6.QtWidgets import QWidget

from console.text import bson_text, events, status_text, units
from console.text.advice import Tone
from console.text.parsing import parse_id
from console.text.reading import Reading, described, read, types_of
from console.window.actions import Actions
from console.window.link import EngineLink
from console.window.sampler import Sampler
from console.window.tasks import TaskSlot
from console.window.theme import GAP, PAD
from console.window.widgets.banner import Banner
from console.window.widgets.basic import STRETCH, Button, Line, column, row, rule
from console.window.widgets.forms import Pane
from console.window.widgets.inputs import Choice, Text
from console.window.widgets.rows import Column
from console.window.widgets.table import Table
from engine.common import extjson
from engine.common.errors import BadRequest
from engine.contract.inspection import Trace, TracedShard

_TONES: dict[str, Tone] = {
    "indexed": "good", "absent": "quiet", "left out": "quiet", "waiting": "busy",
    "not built": "busy", "dead letter": "warn", "unknown": "warn",
}  # fmt: skip
_COLUMNS: list[Column[TracedShard]] = [
    Column("Index", lambda shard: shard.index, width=180),
    Column(
        "Verdict",
        lambda shard: shard.verdict,
        width=130,
        tone=lambda s: _TONES.get(s.verdict, "bad"),
    ),
    Column("Why", lambda shard: shard.explanation or "", prose=True),
]


class TraceView(QWidget):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__()
        self._link = link
        self._actions = actions
        self._tracing = TaskSlot(self)
        self._sampler = Sampler(link)
        self._given = ""  # an _id that another page has put here, whose type is known
        self._found: Trace | None = None
        self.database = Choice("Database")
        self.collection = Choice("Collection", free=True).hint("Collection")
        self.id = Text("_id", "_id, bare or as mongosh prints it")
        self.id.returnPressed.connect(self.run)
        self.go = Button("Trace", self.run, "trace", "primary")
        self.summary = Banner()
        self.reading = Line(role="caption")
        self.id.changed.connect(self.reading.clear)
        self.id.textEdited.connect(self._forget_given)
        self.shards = Table("Indexes of the document", _COLUMNS, lambda shard: shard.index)
        self.shards.present(
            [], "Name a document to follow it from MongoDB through the buffer to each index."
        )
        self.shards.picked.connect(self._picked)
        self.verify = actions.button("verify")
        self.letters = Button(
            "Show dead letters", lambda: actions.wanted.emit("Indexes", actions.target)
        )
        self.source = Pane("The document in MongoDB", "The document in MongoDB")
        self.entries = Pane(
            "Its events and entries", "Its events, and its entries in the picked index"
        )
        form = row((self.database, 1), (self.collection, 2), (self.id, 3), self.go)
        tools = row(self.verify, self.letters, STRETCH, self.reading, margin=(PAD, GAP))
        panes = row(self.source, self.entries, margin=(4, 4))
        self.setLayout(
            column(
                column(form, self.summary, margin=(PAD, GAP)),
                (self.shards, 1),
                tools,
                rule(),
                (panes, 1),
                gap=0,
            )
        )
        self._picked()

    def present(self) -> None:
        if status := self._link.status:
            self.database.offer(status.databases)
            self.database.setVisible(len(status.databases) > 1)
            self.collection.offer(status_text.named_collections(status.indexes))
        self.go.setEnabled(self._link.live)
        self._picked()

    def trace(self, database: str, collection: str, id_: object) -> None:
        self.present()
        self.database.put(database)
        self.collection.put(collection)
        self._given = bson_text.value(id_)
        self.id.put(self._given)
        self.run()

    def _forget_given(self) -> None:
        self._given = ""

    async def _read_id(self, database: str, collection: str, text: str) -> Reading:
        sample = (
            {} if text == self._given else await self._sampler.of_collection(database, collection)
        )
        return read(text, types_of(sample.get("_id")), otherwise=parse_id)

    def run(self) -> None:
        self._tracing.attempt(self._run(), self.summary.say_error)

    async def _run(self) -> None:
        if not (self.collection.get() and self.id.get()):
            raise BadRequest("A trace needs a collection and an _id.")
        self.summary.say("busy", "Tracing…")
        database, collection = self.database.get(), self.collection.get()
        reading = await self._read_id(database, collection, self.id.get())
        self.reading.setText(described({"_id": [reading]}))
        self._found = found = await self._link.client.trace(database, collection, reading.value)
        tones = [_TONES.get(shard.verdict, "bad") for shard in found.shards]
        odd = next((at for at, tone in enumerate(tones) if tone != "good"), 0)
        self.summary.say(tones[odd] if tones else "warn", found.summary)
        source = found.source
        shown = extjson.readable(source.document, indent=2) if source.document else None
        self.source.present(
            source.error
            or shown
            or ("It is in MongoDB." if source.found else "MongoDB has no such document.")
        )
        self.shards.present(found.shards, "No index covers this collection.")
        self.shards.selectRow(odd)
        self._picked()

    def _picked(self) -> None:
        shard = self.shards.current
        if self.isVisible():
            self._actions.aim_at_named(shard.index if shard else None, self.database.get())
        self.letters.setVisible(bool(shard and shard.dead_letter))
        if self._found is None:
            return
        lines = [
            f"{units.moment(e.time)}  {events.operation(e.operation)}" for e in self._found.events
        ]
        parts = ["Buffered events, newest first:", *(lines or ["none"])]
        if shard and self._found.withheld:
            parts += ["", "Entries are hidden from the read-only token."]
        elif shard:
            parts += [
                "",
                f"Entries in {shard.index}:",
                *([bson_text.entries([e]) for e in shard.entries] or ["none"]),
            ]
        self.entries.present("\n".join(parts))
