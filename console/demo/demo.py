"""Sets the demo up, and takes all of it down again."""

import asyncio
import shutil
import tempfile
from pathlib import Path

from console.api import processes
from console.demo.mongod import find_mongod
from console.workspaces.profile import Profile
from engine.common.errors import ConfigError
from engine.config.workspace import Workspace
from engine.system.files import write_atomically
from resources import read_text

MESSAGES = 60_000
_MARK = ".indexdesk-demo"


class Demo:
    """The demo's MongoDB and workspace, in a temporary folder unless a folder is given."""

    def __init__(self, folder: Path | None, mongod: Path | None, messages: int = MESSAGES) -> None:
        self._program = find_mongod(mongod)
        self._messages = messages
        if folder and folder.exists() and any(folder.iterdir()) and not (folder / _MARK).exists():
            raise ConfigError(
                f"{folder} is not empty, and the demo would overwrite files in it.",
                "Name an empty folder, or leave out -w to use a temporary one.",
            )
        self._temporary = folder is None
        self.workspace = Workspace(folder or Path(tempfile.mkdtemp(prefix="indexdesk-demo-")))
        self.uri = ""
        self._turn = asyncio.Lock()
        self._server: processes.Child | None = None

    async def prepare(self) -> None:
        """Start MongoDB and write the workspace, unless that is done."""
        if self.uri:
            return
        root = self.workspace.root
        write_atomically(root / _MARK, "The demo replaces this folder's content.\n")
        self._server = processes.spawn(
            "demo-server", str(self._program), str(root / "mongod"), str(self._messages), "--json"
        )
        report = await processes.first_report(self._server, "The demo's MongoDB")
        workspace = self.workspace
        workspace.settings_file.unlink(missing_ok=True)
        shutil.rmtree(workspace.data, ignore_errors=True)
        write_atomically(workspace.root / "templates.yaml", read_text("demo/templates.yaml"))
        Profile(report["uri"], {}, [report["database"]], "demo", report["publish"]).save(workspace)
        self.uri = report["uri"]

    async def cause(self, trouble: str) -> str:
        """Bring one of TROUBLES about. Gives what was done."""
        async with self._turn:
            server = self._server
            if not (self.uri and server and server.stdin and server.poll() is None):
                return "The demo is not running."
            server.stdin.write(f"{trouble}\n".encode())
            server.stdin.flush()
            return str((await processes.first_report(server, "The demo's MongoDB"))["said"])

    async def close(self) -> None:
        if self._server and not await processes.ended(self._server, 70):
            self._server.kill()
        if self._temporary:
            shutil.rmtree(self.workspace.root, ignore_errors=True)
