"""The Replay and Clean up dialogs, which both choose a point in the buffer."""

from datetime import UTC, datetime, timedelta

from PySide6.QtCore import QDateTime
from PySide6.QtWidgets import QComboBox, QDateTimeEdit, QLineEdit, QWidget

from console import formats
from console.client import Body
from console.window.dialogs.job_dialog import JobDialog
from console.window.link import Link
from engine.contract.jobs import Preview
from engine.contract.status import IndexStatus

_A_TIME = "A time…"
_A_KEY = "A buffer key…"
_AGO = {"5 minutes ago": timedelta(minutes=5), "An hour ago": timedelta(hours=1)}


class PointChooser:
    def __init__(self, dialog: JobDialog, label: str, presets: dict[str, str | None]) -> None:
        now = datetime.now(UTC)
        self._dialog = dialog
        self._presets = presets | {text: (now - ago).isoformat() for text, ago in _AGO.items()}
        self.choice = QComboBox()
        self.choice.addItems([*self._presets, _A_TIME, _A_KEY])
        self.time = QDateTimeEdit(QDateTime.currentDateTime())
        self.time.setDisplayFormat("yyyy-MM-dd HH:mm:ss")
        self.key = QLineEdit(placeholderText="1767225600-0000000001-82…")
        dialog.add_option(label, self.choice)
        dialog.add_option("Local time", self.time)
        dialog.add_option("Key", self.key)
        self._show_inputs()
        self.choice.currentIndexChanged.connect(lambda: self._show_inputs())
        for changed in (
            self.choice.currentIndexChanged,
            self.time.dateTimeChanged,
            self.key.textChanged,
        ):
            changed.connect(dialog.options_changed)

    @property
    def point(self) -> str | None:
        chosen = self.choice.currentText()
        if chosen == _A_TIME:
            return datetime.fromtimestamp(self.time.dateTime().toSecsSinceEpoch(), UTC).isoformat()
        return self.key.text().strip() if chosen == _A_KEY else self._presets[chosen]

    def _show_inputs(self) -> None:
        self._dialog.show_option(self.time, self.choice.currentText() == _A_TIME)
        self._dialog.show_option(self.key, self.choice.currentText() == _A_KEY)


class ReplayDialog(JobDialog):
    def __init__(self, owner: QWidget, link: Link, index: IndexStatus) -> None:
        about = (
            "Applies buffered events again, and mends any document that differs from its latest "
            "event. MongoDB is not read, and answers never move backwards."
        )
        super().__init__(owner, link, f"Replay into {index.name}", about, "Replay")
        self._index = index
        self.chooser = PointChooser(self, "From", {"The start of the buffer": "start"})

    def request(self) -> Body:
        return {
            "type": "replay",
            "index": self._index.name,
            "database": self._index.database,
            "from": self.chooser.point,
        }

    def describe(self, preview: Preview) -> dict[str, str]:
        oldest = self.link.status.buffer.oldest_time if self.link.status else None
        return {
            "Events to read": formats.count(preview.events),
            "Buffer starts": formats.moment(oldest),
        }


class CleanupDialog(JobDialog):
    def __init__(self, owner: QWidget, link: Link) -> None:
        about = (
            "Deletes events from the local buffer, so they can no longer be replayed. "
            "Events that an index or a job still needs are always kept."
        )
        super().__init__(owner, link, "Clean up the buffer", about, "Clean up", "danger")
        retention = formats.duration(link.status.limits.retention_seconds if link.status else None)
        presets = {"Now": "now", f"The retention ({retention} ago)": None}
        self.chooser = PointChooser(self, "Events before", presets)

    def request(self) -> Body:
        return {"type": "cleanup", "before": self.chooser.point}

    def describe(self, preview: Preview) -> dict[str, str]:
        facts = {
            "Events given up": formats.count(preview.events),
            "Frees": formats.size(preview.bytes),
        }
        return facts | (
            {"Rest is held by": "\n".join(preview.held_by[:5])} if preview.held_by else {}
        )
