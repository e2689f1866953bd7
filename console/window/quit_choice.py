"""What the operator wants done with a workspace's engine when the window leaves it."""

from hashlib import sha256
from typing import Literal

from PySide6.QtCore import QSettings

from engine.config.workspace import Workspace

Wish = Literal["ask", "keep", "stop"]

WISHES: dict[str, Wish] = {
    "Ask each time": "ask",
    "Keep the engine running": "keep",
    "Stop the engine": "stop",
}


class QuitChoice:
    """Kept among the window's preferences, for each workspace. An unknown value means asking."""

    def __init__(self, preferences: QSettings, workspace: Workspace) -> None:
        self._preferences = preferences
        # A key cannot hold a path, whose slashes would make groups.
        self._key = f"quitting/{sha256(bytes(workspace.root.resolve())).hexdigest()[:16]}"

    def get(self) -> Wish:
        stored = self._preferences.value(self._key)
        return next((each for each in WISHES.values() if each == stored), "ask")

    def put(self, wish: Wish) -> None:
        if wish == "ask":
            self._preferences.remove(self._key)
        else:
            self._preferences.setValue(self._key, wish)
