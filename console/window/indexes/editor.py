"""Defines an index from the source's own collections and fields, and shows what it would hold."""

from PySide6.QtCore import QSignalBlocker

from console.api.client import Body
from console.kinds.forms import CAPTIONS, as_name
from console.kinds.registry import DEFAULT_KIND, KINDS
from console.text import bson_text, units
from console.text.advice import Tone
from console.window.actions import Actions
from console.window.dialogs.index import ApplyDialog, DraftDialog
from console.window.indexes.filter_box import FilterBox
from console.window.indexes.kind_forms import KindForms
from console.window.link import EngineLink
from console.window.page import Page
from console.window.tasks import TaskSlot
from console.window.theme import GAP, PAD, WIDE
from console.window.widgets.banner import Banner
from console.window.widgets.basic import (
    STRETCH,
    Button,
    Label,
    column,
    frame,
    row,
    rule,
    scrolling,
    split,
    tabs,
)
from console.window.widgets.forms import Form, Pane
from console.window.widgets.inputs import Choice, Switch, Text
from console.window.widgets.table import text_table
from engine.common import extjson
from engine.common.errors import DeskError
from engine.config.editing import to_yaml
from engine.config.pattern import compile_pattern
from engine.contract.base import request_of
from engine.contract.status import IndexStatus
from engine.contract.workspace import (
    CollectionView,
    DocumentOutcome,
    FieldView,
    TemplatePreview,
    TemplateRequest,
)

_WARNINGS_SHOWN = 3


class EditorPage(Page):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__(link, actions)
        self._editing: IndexStatus | None = None
        self._collections: list[CollectionView] = []
        self._tried: TemplatePreview | None = None
        self._opened: Body | None = None  # the template as it came; None once the edit is over
        self._loading, self._sampling, self._trying = TaskSlot(self), TaskSlot(self), TaskSlot(self)
        self.title = Label(role="title")
        self._top, self._rest = Form(CAPTIONS), Form(CAPTIONS)
        self.database = self._top.add("Database", Choice())
        self.collection = self._top.add(
            "Collection", Choice(free=True).hint("A name, or a pattern such as users_{n}")
        )
        self.kind = self._top.add(
            "Kind", Choice(values={kind.title: name for name, kind in KINDS.items()})
        )
        self.filter = self._top.add("Filter", FilterBox())
        self.forms = KindForms(self._top)
        self.name = self._rest.add("Name", Text())
        self.reconcile = self._rest.add(
            "Verify every",
            Text(placeholder="As in Settings"),
            "Such as 24h. What differs is repaired.",
        )
        self.leave_out = self._rest.add("", Switch("Leave out documents with deleted: true"))
        self.sampled = text_table(
            "Sampled fields", {"Field": 104, "Type": 80, ">In": 60, "Example": 0}
        )
        self.use = Button("Use this field", self._use, "new")
        self.entries = text_table("Entries", {"_id": 92, "Entries": 0})
        self.yaml = Pane("YAML")
        self.note = Banner()
        self.apply = Button("Apply…", self._apply, role="primary")
        self.sampled.activated.connect(self._use)
        self.sampled.picked.connect(lambda: self.use.setEnabled(self.sampled.current is not None))
        for form in (self._top, self._rest, self.forms):
            form.changed.connect(self._changed)
        self.database.changed.connect(self._offer_collections)
        for box in (self.database, self.collection):
            box.changed.connect(
                lambda: self._sampling.attempt(self._sample(), self.note.say_error, after=0.2)
            )
        left = frame(
            column(
                scrolling(
                    column(
                        self._top,
                        rule(),
                        self.forms,
                        rule(),
                        self._rest,
                        STRETCH,
                        gap=PAD,
                        margin=WIDE,
                    )
                )
            )
        )
        left.setMinimumWidth(500)
        fields = frame(
            column(
                row(Label("Sampled fields", "strong"), STRETCH, self.use, margin=(PAD, GAP)),
                self.sampled,
                gap=0,
            )
        )
        result = frame(column(tabs("Preview", {"Entries": self.entries, "YAML": self.yaml})))
        right = split("editor-preview", fields, result, (1, 1), down=True)
        cancel = Button("Cancel", lambda: self._leave(None))
        self.setLayout(
            column(
                self.title,
                (split("editor", left, right, (1, 1)), 1),
                self.note,
                row(STRETCH, cancel, self.apply),
                gap=PAD,
            )
        )

    def reveal(self, subject: object) -> None:
        """Edit an index, or begin a new one, perhaps from the template of a `TemplateRequest`.

        A draft that was left for another page is taken up again, or discarded by choice.
        """
        index = subject if isinstance(subject, IndexStatus) else None
        proposed = subject.template if isinstance(subject, TemplateRequest) else {}
        if self._opened in (None, self.template()):
            self._begin(index, proposed)
        elif proposed or _named(index) != _named(self._editing):
            dialog = DraftDialog(self, self.link, self._editing)
            dialog.accepted.connect(lambda: self._begin(index, proposed))
            dialog.open()

    def _begin(self, index: IndexStatus | None, proposed: Body) -> None:
        self._editing = index
        self.title.setText(f"Edit {index.name}" if index else "New index")
        databases = self.link.status.databases if self.link.status else []
        self.database.offer({"Every database": None} | {name: name for name in databases})
        self._top.reveal(self.database, len(databases) > 1)
        self._put(proposed)
        self.sampled.present([], "Choose a collection to see its fields.")
        self.use.setEnabled(False)
        self.collection.setFocus()
        self._loading.attempt(self._load(), self.note.say_error)

    async def _load(self) -> None:
        if index := self._editing:
            self._put((await self.link.client.templates()).get((index.database, index.name), {}))
        self._collections = await self.link.client.collections()
        self._offer_collections()
        await self._sample()

    def _put(self, template: Body) -> None:
        kind = template.get("kind", DEFAULT_KIND)
        # One preview, and not one for each control.
        with QSignalBlocker(self._top), QSignalBlocker(self._rest), QSignalBlocker(self.forms):
            self.database.put(template.get("database"))
            self.collection.put(template.get("collectionPattern"))
            self.kind.put(kind)
            self.filter.put(template.get("filter"))
            self.name.put(template.get("name"))
            self.reconcile.put(template.get("reconcileEvery"))
            self.leave_out.put(not template.get("includeDeleted", True))
            self.forms.put(kind, template)
        self._opened = self.template()
        self._changed()

    def template(self) -> Body:
        kind = self.kind.get()
        own = self.forms[kind].get()
        suggested = as_name(f"{self.collection.get()} {self.forms[kind].name_words() or kind}")
        self.name.setPlaceholderText(suggested if self.collection.get() else "")
        optional = {"database": self.database.get(), "reconcileEvery": self.reconcile.get()}
        return (
            {"name": self.name.get() or suggested}
            | ({} if kind == DEFAULT_KIND else {"kind": kind})
            | {"collectionPattern": self.collection.get()}
            | {key: value for key, value in optional.items() if value}
            | ({"includeDeleted": False} if self.leave_out.get() else {})
            | ({} if self.filter.get() is None else {"filter": self.filter.get()})
            | own
        )

    def _request(self) -> TemplateRequest:
        index = self._editing
        database = index.database if index else self.database.get()
        return request_of(
            TemplateRequest,
            template=self.template(),
            replaces=index and index.name,
            database=database,
        )

    def _here(self) -> list[CollectionView]:
        chosen = self.database.get()
        return [c for c in self._collections if chosen in (None, c.database) and not c.obstacle]

    def _offer_collections(self) -> None:
        self.collection.offer(sorted({each.name for each in self._here()}))

    async def _sample(self) -> None:
        try:
            pattern = compile_pattern(self.collection.get())
        except ValueError:
            return  # the preview says what is wrong with it
        found = next((each for each in self._here() if pattern.matches(each.name)), None)
        fields = await self.link.client.fields(found.database, found.name) if found else []
        rows = [(f.field, _types(f), f"{f.share:.0%}", _example(f)) for f in fields]
        self.sampled.present(
            rows, "It has no documents yet." if found else "No collection matches yet."
        )
        self.forms.offer([each.field for each in fields])
        if self._tried:
            self._judge(self._tried)

    def _use(self) -> None:
        if picked := self.sampled.current:
            self.forms[self.kind.get()].use(picked[0])

    def _changed(self) -> None:
        self.forms.choose(self.kind.get())
        template, self._tried = self.template(), None
        self.apply.setEnabled(False)
        self.yaml.present(to_yaml([template]))
        if not self.filter.readable:
            self._trying.cancel()
            self.note.hide()
            self.entries.present([], "There is no preview until the filter can be read.")
        elif template["collectionPattern"] and self.forms[self.kind.get()].complete:
            self._trying.attempt(self._try(), self._refused, after=0.25)
        else:
            self._trying.cancel()
            self.note.hide()
            self.entries.present([], "Choose a collection and a field to see the entries.")

    async def _try(self) -> None:
        self._tried = tried = await self.link.client.try_template(self._request())
        self.entries.present(
            [(bson_text.ending(each.id), _outcome(each)) for each in tried.samples],
            "There are no documents to try it on yet.",
        )
        self._judge(tried)
        self.apply.setEnabled(self.link.writable)

    def _judge(self, tried: TemplatePreview) -> None:
        size = (
            f"about {units.counted(tried.documents, 'document')} in "
            f"{units.counted(tried.collections, 'collection')}"
        )
        warnings = [f"Saving removes {', '.join(tried.removes)}."] if tried.removes else []
        warnings += tried.warnings
        taken = [each for each in tried.samples if not each.filtered]
        if not tried.warnings and (unknown := self.forms[self.kind.get()].unknown_field()):
            warnings.append(unknown)
        if not warnings and tried.rebuilds and taken and not any(each.entries for each in taken):
            warnings.append("None of the documents tried gives an entry.")
        said = f"It covers {size}."
        if not (tried.rebuilds or tried.removes):
            said = "Nothing that is stored changes, so this needs no rebuild."
        if left_out := len(tried.samples) - len(taken):
            said += f" The filter leaves out {left_out} of the {len(tried.samples)} sampled."
        tone: Tone = "warn" if warnings or (tried.rebuilds and not tried.collections) else "good"
        if more := len(warnings[_WARNINGS_SHOWN:]):
            warnings[_WARNINGS_SHOWN:] = [f"Fix these to see {more} more."]
        self.note.say(tone, ("\n• " if len(warnings) > 1 else " ").join([said, *warnings]))

    def _refused(self, error: DeskError) -> None:
        if self.filter.refused(error):
            self.note.hide()
        else:
            self.note.say_error(error)
        self.entries.present([], "There is no preview until the template is valid.")

    def _leave(self, subject: object) -> None:
        self._opened = None
        self.operations.wanted.emit("Indexes", subject)

    def _apply(self) -> None:
        request, tried = self._request(), self._tried

        def done() -> None:
            self.link.refresh()
            self._leave((tried and tried.database, request.template["name"]))

        def held() -> None:
            self.link.refresh()
            self._opened = None
            self.operations.wanted.emit("Jobs", self._editing)

        async def save() -> None:
            await self.link.client.save_template(request)
            done()

        if tried and (tried.rebuilds or tried.removes):
            dialog = ApplyDialog(self, self.link, request, tried)
            dialog.accepted.connect(lambda: held() if dialog.hold.get() else done())
            dialog.open()
        elif tried:
            self._loading.attempt(save(), self._refused)


def _types(field: FieldView) -> str:
    """The commonest, and how many others the sample has."""
    first, *others = field.types
    return f"{first} +{len(others)}" if others else first


def _example(field: FieldView) -> str:
    try:
        return bson_text.shell(extjson.loads(field.example))
    except DeskError:  # a long one has been cut short
        return field.example


def _outcome(sample: DocumentOutcome) -> str:
    if sample.filtered:
        return "left out by the filter"
    return sample.dead_letter or bson_text.entries(sample.entries or ())


def _named(index: IndexStatus | None) -> tuple[str, str] | None:
    return (index.database, index.name) if index else None
