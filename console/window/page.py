"""What every page has in common."""

from PySide6.QtGui import QShowEvent
from PySide6.QtWidgets import QWidget

from console.window.link import Link
from console.window.tasks import Slot
from engine.errors import DeskError


class Page(QWidget):
    """Follows the link while it is shown, and does no work while it is hidden."""

    def __init__(self, link: Link) -> None:
        super().__init__()
        self.link = link
        self._fetching = Slot(self)
        link.changed.connect(self._link_changed)

    def present(self) -> None:
        """Show the link's status, which may be missing or stale."""

    async def fetch(self) -> None:
        """Ask the engine for whatever else the page shows."""

    def refetch(self) -> None:
        self._fetching.start(self._fetch())

    def showEvent(self, event: QShowEvent) -> None:
        self._link_changed()

    def _link_changed(self) -> None:
        if self.isVisible() and not self.window().isMinimized():
            self.present()
            if self.link.live and not self._fetching.busy:
                self.refetch()

    async def _fetch(self) -> None:
        try:
            await self.fetch()
        except DeskError as error:
            self.fetch_failed(error)

    def fetch_failed(self, error: DeskError) -> None:
        """By default nothing: the link reports a lost engine at its next poll."""
