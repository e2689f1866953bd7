"""The Replay and Clean up dialogs, which both choose a point in the buffer."""

from datetime import UTC, datetime, timedelta

from PySide6.QtCore import QDateTime
from PySide6.QtWidgets import QDateTimeEdit, QWidget

from console.text import status_text, units
from console.window.dialogs.base import JobDialog, job_on
from console.window.link import EngineLink
from console.window.widgets.forms import Form
from console.window.widgets.inputs import Choice, Text
from engine.contract.base import request_of
from engine.contract.jobs import CleanupRequest, JobRequest, Preview
from engine.contract.status import IndexStatus

_A_TIME = "A time…"
_A_KEY = "An event's key…"
_AGO = {"5 minutes ago": timedelta(minutes=5), "An hour ago": timedelta(hours=1)}


class PointChooser:
    def __init__(self, form: Form, caption: str, presets: dict[str, str | None], key: str) -> None:
        now = datetime.now(UTC)
        points = {"The chosen event": key} if key else {}
        times = {text: (now - ago).isoformat() for text, ago in _AGO.items()}
        self._form = form
        self.choice = form.add(
            caption, Choice(values=points | presets | times | {_A_TIME: _A_TIME, _A_KEY: _A_KEY})
        )
        self.time = form.add("Local time", QDateTimeEdit(QDateTime.currentDateTime()))
        self.time.setDisplayFormat("yyyy-MM-dd HH:mm:ss")
        self.time.dateTimeChanged.connect(form.changed)
        self.key = form.add("Key", Text(placeholder="As the Events page shows it"))
        self.choice.changed.connect(lambda: self._show_inputs())
        self._show_inputs()

    @property
    def point(self) -> str | None:
        chosen = self.choice.get()
        if chosen == _A_TIME:
            return datetime.fromtimestamp(self.time.dateTime().toSecsSinceEpoch(), UTC).isoformat()
        point: str | None = self.key.get() if chosen == _A_KEY else chosen
        return point

    def _show_inputs(self) -> None:
        self._form.reveal(self.time, self.choice.get() == _A_TIME)
        self._form.reveal(self.key, self.choice.get() == _A_KEY)


class ReplayDialog(JobDialog):
    def __init__(self, owner: QWidget, link: EngineLink, index: IndexStatus, key: str = "") -> None:
        about = (
            "Applies buffered change events to the index again, and corrects the entries of any "
            "document that differ from its latest event. MongoDB's documents are neither read "
            "nor changed, and searches never see an older state."
        )
        super().__init__(owner, link, "Replay buffered events", about, "Replay")
        built = [each for each in (link.status.indexes if link.status else []) if each.generation]
        titles = status_text.index_titles(built)
        self.index = self.form.add("Into", Choice(values=dict(zip(titles, built, strict=True))))
        self.index.put(index)
        self.chooser = PointChooser(self.form, "From", {"The start of the buffer": "start"}, key)

    def request(self) -> JobRequest:
        return job_on(self.index.get(), "replay", **{"from": self.chooser.point})

    def describe(self, preview: Preview) -> dict[str, str]:
        oldest = self.link.status.buffer.oldest_time if self.link.status else None
        return {
            "Events to read": units.count(preview.events),
            "Oldest event": units.moment(oldest),
        }


class CleanupDialog(JobDialog):
    def __init__(self, owner: QWidget, link: EngineLink, key: str = "") -> None:
        about = (
            "Deletes change events from IndexDesk's own buffer, so they can no longer be "
            "replayed. MongoDB is not changed. "
            "Events that an index or a job still needs are always kept."
        )
        super().__init__(owner, link, "Clean up the buffer", about, "Clean up", "danger")
        retention = units.duration(link.status.limits.retention_seconds if link.status else None)
        presets = {"Now": "now", f"{retention} ago, as in Settings": None}
        self.chooser = PointChooser(self.form, "Events before", presets, key)

    def at_stake(self) -> str:
        return "buffer"

    def request(self) -> JobRequest:
        return request_of(CleanupRequest, type="cleanup", before=self.chooser.point)

    def describe(self, preview: Preview) -> dict[str, str]:
        facts = {
            "Events to delete": units.count(preview.events),
            "Frees": units.size(preview.bytes),
        }
        return facts | (
            {"Rest is needed by": "\n".join(preview.held_by[:5])} if preview.held_by else {}
        )
