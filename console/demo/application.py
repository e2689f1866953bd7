"""Calls the demo's engine as the chat service would: it searches, and it stages an edit."""

import json
import random
import urllib.error
import urllib.request

from console.demo.chat import Document
from engine.common.errors import DeskError, Unavailable
from engine.config.workspace import Workspace
from engine.contract.base import Endpoint, Failure

EDITED = "message_search"


class Application:
    def __init__(self, workspace: Workspace, settings: Document) -> None:
        self._workspace = workspace
        self._settings = settings
        self._random = random.Random(11)
        self._opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def search(self) -> None:
        search = self._random.choice(self._settings["searches"])
        self._call("/v1/search", {"database": self._settings["database"]} | search)

    def stage_edit(self) -> bool:
        """Take stemming and one room out of the text index, or put them back. True if back."""
        listed = self._call("/v1/templates")["templates"]
        template = next((e["template"] for e in listed if e["template"]["name"] == EDITED), None)
        if template is None:
            raise DeskError(f"The index {EDITED} has been removed.")
        template["filter"] = {"deleted": {"$ne": True}}
        if template.pop("language", None):
            template["filter"]["roomId"] = {"$ne": "releases"}
        else:
            template["language"] = "english"
        self._call("/v1/templates", {"template": template, "replaces": EDITED, "hold": True})
        return "language" in template

    def _call(self, path: str, body: Document | None = None) -> Document:
        try:
            endpoint = Endpoint.from_wire(self._workspace.endpoint_file.read_bytes())
            request = urllib.request.Request(
                endpoint.url + path,
                json.dumps(body).encode() if body else None,
                {"Authorization": f"Bearer {endpoint.token}", "X-Operator": "demo"},
            )
            with self._opener.open(request, timeout=10) as response:
                answer: Document = json.load(response)
        except urllib.error.HTTPError as refusal:
            raise Failure.from_wire(refusal.read()).as_error(refusal.code) from None
        except OSError:
            raise Unavailable("The engine is not running.") from None
        return answer
