"""Dialogs that end or complete work in progress."""

from PySide6.QtWidgets import QWidget

from console.text import job_text, units
from console.text.held_text import searches_summary
from console.window.dialogs.base import Confirmation
from console.window.link import EngineLink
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
            about = "The collection is read no further. What has been corrected stays."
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
        self.facts.present({"Work discarded": f"{units.counted(scanned, 'document')} read"})

    async def act(self) -> None:
        await self.link.client.steer(self._job.id, "cancel")
