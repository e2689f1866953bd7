"""A support bundle: how the engine stands, with no secret and nothing from any document."""

import asyncio
import json
import platform
import re
import zipfile
from pathlib import Path

from console.api.client import EngineClient
from engine import __version__
from engine.common.redact import redact

# MongoDB's own messages may quote a value, as does an error that the engine did not expect.
_QUOTED = re.compile(r"(error \d+|\w+(?:Error|Exception))[:(].*", re.DOTALL)


async def write_bundle(client: EngineClient, path: Path) -> None:
    jobs = [  # without examples and partitions, which are ids and values
        job.to_wire()
        | {"result": job.result.counts if job.result else {}}
        | {"options": {key: each for key, each in job.options.items() if key != "partition"}}
        for job in await client.jobs(500)
    ]
    parts = {
        "about": {
            "console": __version__,
            "python": platform.python_version(),
            "system": platform.platform(),
        },
        "status": (await client.status()).to_wire(),
        "settings": (await client.settings()).to_wire(),
        "templates": list((await client.templates()).values()),
        "jobs": jobs,
        "history": (await client.history(86400)).to_wire(),
        "log": [line.to_wire() for line in await client.log()],
    }

    def write() -> None:
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in parts.items():
                archive.writestr(f"{name}.json", json.dumps(_scrubbed(content), indent=1))

    await asyncio.to_thread(write)


def _scrubbed(value: object) -> object:
    if isinstance(value, dict):
        return {key: _scrubbed(inner) for key, inner in value.items()}
    if isinstance(value, list):
        return [_scrubbed(inner) for inner in value]
    return _QUOTED.sub(r"\1 (detail withheld)", redact(value)) if isinstance(value, str) else value
