"""Dialogs that end or complete work in progress."""

from collections.abc import Callable
from contextlib import suppress

from PySide6.QtWidgets import QWidget

from console.text import job_text, units
from console.text.held_text import searches_summary
from console.window.dialogs.base import Confirmation
from console.window.link import EngineLink
from console.window.widgets.basic import Button
from engine.common.errors import DeskError
from engine.contract.jobs import JobView
from engine.contract.results import RebuildResult


class SwapDialog(Confirmation):
    def __init__(self, owner: QWidget, link: EngineLink, job: JobView) -> None:
        about = "Searches and published rows switch to the held generation in one step."
        super().__init__(owner, link, f"Swap in the new {job.index}", about, "Swap")
        self._job = job
        found = job_text.comparison_of(job)
        counts = job_text.compared(found) if found else {}
        facts = {name.title(): units.counted(n, "document") for name, n in counts.items()}
        searches = found and found.searches
        self.facts.present(facts | ({"Searches": searches_summary(searches)} if searches else {}))

    def at_stake(self) -> str | None:
        return self._job.index

    async def act(self) -> None:
        await self.link.client.steer(self._job.id, "swap")


class DiscardDialog(Confirmation):
    def __init__(self, owner: QWidget, link: EngineLink, job: JobView) -> None:
        about = "The new generation is deleted. The serving one stays as it is."
        indexes = link.status.indexes if link.status else []
        edited = [each for each in indexes if each.outdated and each.name == job.index]
        if not job_text.builds(job):
            about = "The collection is read no further. What has been mended stays."
        elif any(each.staged for each in edited):
            about += " The template is set back to what it was before the edit."
        elif edited:
            about += " The edit stays in the template, unused until you rebuild."
        super().__init__(
            owner, link, f"Discard the rebuild of {job.index}", about, "Discard", "danger"
        )
        self._job = job
        self.dismiss.relabel("Keep it")
        scanned = job.result.scanned if isinstance(job.result, RebuildResult) else job.done
        self.facts.present({"Work given up": f"{units.counted(scanned, 'document')} read"})

    async def act(self) -> None:
        await self.link.client.steer(self._job.id, "cancel")


class RestartDialog(Confirmation):
    def __init__(self, owner: QWidget, link: EngineLink) -> None:
        by = (
            "This window starts it again"
            if link.embedded
            else "Its service manager must start it again"
        )
        about = (
            f"The engine stops, and searches fail until it is back. {by}. "
            "Jobs go on where they were."
        )
        super().__init__(owner, link, "Restart the engine", about, "Restart")

    async def act(self) -> None:
        await self.link.client.restart()


class QuitDialog(Confirmation):
    def __init__(self, owner: QWidget, link: EngineLink, leave: Callable[[], object]) -> None:
        jobs = link.running
        about = (
            "In the background, the engine stops by itself when its jobs are done. Either way, "
            "the next launch shows them."
        )
        title = "A job is running" if len(jobs) == 1 else f"{len(jobs)} jobs are running"
        super().__init__(owner, link, title, about, "Keep running in the background")
        self._pausing = False
        self.pause = Button("Pause and quit", self._pause)
        self.buttons.insertWidget(2, self.pause)
        self.accepted.connect(leave)
        link.changed.connect(self._present)
        self._present()

    def _present(self) -> None:
        facts = {
            job_text.job_title(job): job_text.job_progress(job) for job in self.link.running[:5]
        }
        self.facts.present(facts or {"No job is running any more.": ""})
        self.pause.setEnabled(self.link.writable)

    def _pause(self) -> None:
        self._pausing = True
        self.confirm.click()

    async def act(self) -> None:
        if not self._pausing:
            await self.link.client.linger()
        for job in self.link.running if self._pausing else ():
            with suppress(DeskError):  # it has just ended, or is held
                await self.link.client.steer(job.id, "pause")
