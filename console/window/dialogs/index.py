"""Dialogs for what can be done to one index."""

from PySide6.QtWidgets import QWidget

from console.api.client import Body
from console.kinds.registry import KINDS
from console.text import job_text, units
from console.text.parsing import parse_value
from console.window.dialogs.base import Confirmation, JobDialog, job_on
from console.window.dialogs.start_time import StartTime
from console.window.link import EngineLink
from console.window.tasks import TaskSlot
from console.window.widgets.inputs import Choice, Number, Switch, Text
from engine.config.pattern import compile_pattern
from engine.contract.jobs import IndexJobRequest, JobRequest, Preview
from engine.contract.status import IndexStatus
from engine.contract.workspace import TemplatePreview, TemplateRequest

_HOLD = "Hold it for me to compare before the swap"
_START_HINT = "Or type a time of day, by this computer's clock."
_EVERY_COLLECTION: dict[str, str | None] = {"Every collection": None}


def rate_box(link: EngineLink) -> Number:
    box = Number("documents/s", zero="No limit")
    box.setSingleStep(1000)
    box.put(link.status.limits.qps_limit if link.status else 0)
    return box


class RebuildDialog(JobDialog):
    def __init__(self, owner: QWidget, link: EngineLink, index: IndexStatus) -> None:
        meanwhile = (
            "The index keeps answering meanwhile."
            if index.generation
            else "The index answers as soon as that is done."
        )
        about = f"Reads {index.database}.{index.collection_pattern} from MongoDB. {meanwhile}"
        verb = "Build" if index.reason_code == "first_build" else "Rebuild"
        super().__init__(owner, link, f"{verb} {index.name}", about, verb)
        self._index = index
        self.collection = self.form.add(
            "Collection",
            Choice(values=_EVERY_COLLECTION, free=True),
            "A single one is corrected in place, with no new generation and no swap.",
        )
        self.collection.put(None)
        several = not compile_pattern(index.collection_pattern).is_literal
        self.form.reveal(self.collection, several and index.generation is not None)
        self.rate = self.form.add(
            "Read at most", rate_box(link), "0 for no limit. It can be changed while it runs."
        )
        self.start = self.form.add("Start", StartTime(link), _START_HINT)
        self.hold = self.form.add("", Switch(_HOLD))
        self.collection.changed.connect(lambda: self.hold.setEnabled(not self.collection.get()))
        if several:
            TaskSlot(self).attempt(self._offer_collections(), lambda _: None)  # one can be typed

    async def _offer_collections(self) -> None:
        index, listed = self._index, await self.link.client.collections()
        matches = compile_pattern(index.collection_pattern).matches
        names = sorted(c.name for c in listed if c.database == index.database and matches(c.name))
        self.collection.offer(_EVERY_COLLECTION | {name: name for name in names})

    def at_stake(self) -> str:
        return self._index.name

    def request(self) -> JobRequest:
        name = self.collection.get()
        options = {"collection": name} if name else {"hold": self.hold.get()}
        return job_on(
            self._index, "rebuild", qpsLimit=self.rate.get(), **options, **self.start.options()
        )

    def describe(self, preview: Preview) -> dict[str, str]:
        keep = self.link.status.limits.keep_previous_seconds if self.link.status else 0
        back = f"possible for {units.duration(keep)} after the swap" if keep else "turned off"
        swaps = self._index.generation and not self.collection.get()
        return (
            self.start.facts() | job_text.forecast(preview) | ({"Rollback": back} if swaps else {})
        )


class VerifyDialog(JobDialog):
    def __init__(
        self, owner: QWidget, link: EngineLink, index: IndexStatus, repair: bool = False
    ) -> None:
        about = (
            "Compares MongoDB with the index's real entries and its published rows, "
            "while writes go on."
        )
        title = f"Verify {'and repair ' * repair}{index.name}"
        super().__init__(owner, link, title, about, "Verify")
        self._index = index
        self.rate = self.form.add("Read at most", rate_box(link))
        self.sample = self.form.add("Sample", Number("documents", zero="All documents"))
        self.partition = self.form.add("Partition", Text(placeholder="All partitions"))
        self.form.reveal(self.partition, index.kind in KINDS and KINDS[index.kind].partitioned)
        self.start = self.form.add("Start", StartTime(link), _START_HINT)
        self.repair = self.form.add("", Switch("Repair what differs, and nothing else"))
        self.repair.put(repair)

    def at_stake(self) -> str | None:
        return self._index.name if self.repair.get() else None

    def request(self) -> JobRequest:
        options: Body = {"qpsLimit": self.rate.get(), "repair": self.repair.get()}
        options |= {"sample": self.sample.get()} if self.sample.get() else {}
        options |= {"partition": parse_value(self.partition.get())} if self.partition.get() else {}
        return job_on(self._index, "verify", **options, **self.start.options())

    def describe(self, preview: Preview) -> dict[str, str]:
        return self.start.facts() | job_text.forecast(preview)


class _PlainJobDialog(JobDialog):
    def __init__(
        self,
        owner: QWidget,
        link: EngineLink,
        request: JobRequest,
        title: str,
        about: str,
        verb: str,
    ) -> None:
        super().__init__(owner, link, title, about, verb)
        self._request = request

    def request(self) -> JobRequest:
        return self._request

    def at_stake(self) -> str | None:
        return self._request.index if isinstance(self._request, IndexJobRequest) else None


class RollbackDialog(_PlainJobDialog):
    def __init__(self, owner: QWidget, link: EngineLink, index: IndexStatus) -> None:
        about = (
            "The previous generation has been kept current, "
            "so this is immediate and loses no write. "
            "Published rows follow, and you can roll forward again the same way."
        )
        super().__init__(
            owner, link, job_on(index, "rollback"), f"Roll back {index.name}", about, "Roll back"
        )
        self._index = index

    def describe(self, preview: Preview) -> dict[str, str]:
        return {
            "From": f"generation {self._index.generation}",
            "To": (
                f"generation {preview.generation}, "
                f"{units.counted(preview.documents or 0, 'document')}"
            ),
        } | job_text.publication(preview)


class FullSyncDialog(_PlainJobDialog):
    def __init__(self, owner: QWidget, link: EngineLink, index: IndexStatus) -> None:
        about = (
            "Writes every row to a new collection, "
            "which then takes the place of the published one. "
            "Stray rows are dropped, and readers never see it half built."
        )
        request = job_on(index, "persist", full=True)
        super().__init__(owner, link, request, f"Republish all of {index.name}", about, "Republish")

    def describe(self, preview: Preview) -> dict[str, str]:
        time = {"Time": f"about {units.duration(preview.seconds)}"} if preview.seconds else {}
        return {"Rows to write": units.count(preview.rows)} | job_text.publication(preview) | time


class RetryDialog(_PlainJobDialog):
    def __init__(self, owner: QWidget, link: EngineLink, index: IndexStatus) -> None:
        about = "Reads these documents from MongoDB again. Those that can now be indexed are."
        title = f"Retry the dead letters of {index.name}"
        super().__init__(owner, link, job_on(index, "retry"), title, about, "Retry")

    def at_stake(self) -> None:
        return None

    def describe(self, preview: Preview) -> dict[str, str]:
        return {"Documents": units.count(preview.documents)}


class RemoveDialog(Confirmation):
    def __init__(self, owner: QWidget, link: EngineLink, index: IndexStatus) -> None:
        about = "Takes its template out of the file, and deletes its files. Searches on it stop."
        super().__init__(owner, link, f"Remove {index.name}", about, "Remove", "danger")
        self._index = index
        same = [
            each for each in (link.status.indexes if link.status else []) if each.name == index.name
        ]
        facts = {
            "Databases": ", ".join(each.database for each in same),
            "Documents": units.count(sum(each.documents for each in same)),
            "Frees": units.size(sum(each.disk_bytes for each in same)),
        }
        published = {"Published rows": "stay in MongoDB, and are no longer kept current"}
        self.facts.present(facts | (published if index.publishing else {}))

    def at_stake(self) -> str:
        return self._index.name

    async def act(self) -> None:
        await self.link.client.remove_template(self._index.name, self._index.database)


class ApplyDialog(Confirmation):
    """Confirms a template that needs a build, or that takes an index away."""

    def __init__(
        self, owner: QWidget, link: EngineLink, request: TemplateRequest, tried: TemplatePreview
    ) -> None:
        name, builds, gone = request.template["name"], tried.rebuilds, tried.removes
        about = "Saves the template" + (", and builds the index from MongoDB." if builds else ".")
        edits = builds and request.replaces == name and not gone
        if edits:
            about += " The index answers as it does now until the swap, which can be rolled back."
        title, verb = (f"Build {name}", "Save and build") if builds else (f"Save {name}", "Save")
        super().__init__(owner, link, title, about, verb, "danger" if gone else "primary")
        self._request = request
        self._edits = edits
        self.hold = Switch(_HOLD)
        if edits:
            self.place(self.hold)
            self.hold.put(link.production)
            self.hold.changed.connect(self.review)
        documents, limit = tried.documents, link.status.limits.qps_limit if link.status else 0
        pace = (
            f"at least {units.duration(documents / limit)}, at {limit:,} a second"
            if limit
            else "as fast as it goes"
        )
        free = units.size(link.status.free_disk_bytes if link.status else None)
        build = {"Documents": f"about {units.count(documents)}", "Time": pace, "Free disk": free}
        removal = {"Removed at once": f"{', '.join(gone)}, with no rollback"} if gone else {}
        self.facts.present(((build | job_text.publication(tried)) if builds else {}) | removal)
        if tried.warnings:
            self.error.say("warn", " ".join(tried.warnings))

    def at_stake(self) -> str | None:
        return self._request.replaces

    def review(self) -> None:
        if self._edits:
            self.confirm.relabel("Build and hold" if self.hold.get() else "Save and build")
        super().review()

    async def act(self) -> None:
        held = {"hold": True} if self.hold.get() else {}  # an older engine knows no such key
        await self.link.client.save_template(self._request.model_copy(update=held))


class DraftDialog(Confirmation):
    def __init__(self, owner: QWidget, link: EngineLink, index: IndexStatus | None) -> None:
        title = f"Discard your edit of {index.name}" if index else "Discard your new index"
        about = "It has not been applied, and the editor holds one draft at a time."
        super().__init__(owner, link, title, about, "Discard", "danger")
        self.dismiss.relabel("Keep editing")

    async def act(self) -> None:
        """The engine has never seen the draft."""
