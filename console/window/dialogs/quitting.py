"""Asks what becomes of the window's own engine when the window leaves its workspace."""

from collections.abc import Callable
from contextlib import suppress

from PySide6.QtWidgets import QButtonGroup, QRadioButton, QVBoxLayout, QWidget

from console.text import job_text, units
from console.window.dialogs.base import Confirmation
from console.window.link import EngineLink
from console.window.theme import GAP, PAD, WIDE
from console.window.widgets.basic import Label, column, follow_layout, holding
from console.window.widgets.inputs import Switch
from engine.common.errors import DeskError
from engine.contract.jobs import JobView
from engine.contract.status import Status

_JOBS_LISTED = 4


class QuitDialog(Confirmation):
    """`verb` says how the window leaves. With `stopping`, the operator has asked for a stop."""

    def __init__(
        self,
        owner: QWidget,
        link: EngineLink,
        verb: str,
        leave: Callable[[], object],
        *,
        stopping: bool = False,
    ) -> None:
        assert link.status is not None
        work = "indexing and publishing" if link.status.publishing else "indexing"
        title = "Stop the engine?" if stopping or link.kept else f"{work.capitalize()} will stop"
        about = (
            f"It runs in the background, so {work} can go on without this window."
            if link.kept
            else "The engine ends with this window, unless you keep it running."
        )
        super().__init__(owner, link, title, about, verb)
        self._group = QButtonGroup(self)
        self._column = column(gap=PAD)
        self.keep = self._option(
            "Keep the engine running",
            "The indexes stay current until you stop it or the computer shuts down. To stop it, "
            "open this workspace again, or run “indexdesk stop” in its folder.",
        )
        self.finish = self._option(
            "Stop it when its jobs are done",
            "Scheduled jobs count too. The next launch shows how they ended.",
        )
        self.stop = self._option("Stop it now", _consequences(link, link.status))
        self.remember = Switch("Remember this for the workspace")
        self.remember.setToolTip("To be asked again, change Settings › On quitting.")
        self.buttons.insertWidget(0, self.remember)
        self.buttons.insertSpacing(1, GAP)
        body = self.layout()
        assert isinstance(body, QVBoxLayout)
        body.insertWidget(body.indexOf(self.error), holding(self._column))
        follow_layout(self)
        if not link.has_work and (offer := self.finish.parentWidget()):
            offer.hide()
        self.finish.toggled.connect(self.remember.setDisabled)
        self.stop.setChecked(True)
        if not stopping and link.kept:
            self.keep.setChecked(True)
        elif not stopping and link.has_work:
            self.finish.setChecked(True)
        self.accepted.connect(leave)
        link.changed.connect(self._present)
        self._present()

    def open(self) -> None:
        super().open()
        (self._group.checkedButton() or self.confirm).setFocus()

    async def act(self) -> None:
        link = self.link
        if self.stop.isChecked():
            for job in link.running if link.writable else ():
                with suppress(DeskError):  # it has just ended, or is held
                    await link.client.steer(job.id, "pause")
            with suppress(DeskError):  # it has gone already
                await link.stay("unused")
        else:
            await link.stay("stopped" if self.keep.isChecked() else "idle")
        if link.on_quit and self.remember.get() and self.remember.isEnabled():
            link.on_quit.put("keep" if self.keep.isChecked() else "stop")

    def _option(self, text: str, hint: str) -> QRadioButton:
        button = QRadioButton(text)
        button.setAccessibleName(text)
        button.setAccessibleDescription(hint)
        caption = Label(hint, "caption", wrap=True)
        caption.setContentsMargins(WIDE + GAP, 0, 0, 0)
        self._group.addButton(button)
        self._column.addWidget(holding(column(button, caption, gap=2)))
        return button

    def _present(self) -> None:
        jobs = self.link.status.active_jobs if self.link.status else []
        facts: dict[str, str] = {}
        for job in jobs[:_JOBS_LISTED]:
            facts.setdefault(job_text.job_title(job), _standing(job))
        if more := len(jobs) - len(facts):
            facts[f"and {units.counted(more, 'other job')}"] = ""
        self.facts.present(facts or ({"No job is left.": ""} if self.facts.shown else {}))


def _standing(job: JobView) -> str:
    if job.state == "held":
        return "stays held, until you swap it in or discard it"
    if job.state == "paused":
        return "stays paused, until you resume it"
    if job.scheduled:
        return f"starts at {units.moment(job.not_before)} only if the engine is running then"
    return job_text.job_progress(job)


def _consequences(link: EngineLink, status: Status) -> str:
    stale = " and published rows go stale" if status.publishing else ""
    parts = [f"Searches fail{stale} until the next launch, when the indexes catch up."]
    if (headroom := status.source.headroom_seconds) is not None:
        parts.append(
            f"At the present write rate the oplog allows that for about "
            f"{units.duration(headroom)}; after that they must be rebuilt."
        )
    if link.running:
        parts.append(
            "Running jobs are paused until you resume them."
            if link.writable
            else "Running jobs go on at the next launch."
        )
    return " ".join(parts)
