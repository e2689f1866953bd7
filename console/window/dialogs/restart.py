"""The dialog that restarts the engine."""

from PySide6.QtWidgets import QWidget

from console.window.dialogs.base import Confirmation
from console.window.link import EngineLink


class RestartDialog(Confirmation):
    def __init__(self, owner: QWidget, link: EngineLink) -> None:
        if link.embedded:
            by = "This window starts it again."
        elif link.workspace:
            by = "If no service manager starts it again, this window starts one of its own."
        else:
            by = "Its service manager must start it again."
        about = (
            f"The engine stops, and searches fail until it is back. {by} "
            "Jobs go on where they were."
        )
        super().__init__(owner, link, "Restart the engine", about, "Restart")

    async def act(self) -> None:
        await self.link.restart()
