"""Writes a new workspace."""

import json
from collections.abc import Sequence
from string import Template
from typing import Any, NamedTuple

from engine.common.errors import ConfigError
from engine.config.settings import SourceSettings
from engine.config.uri import withhold_secrets
from engine.config.workspace import Workspace
from engine.contract.base import parse_request
from engine.system.files import write_atomically
from resources import read_text

_SSH_EXAMPLE = (
    '# ssh: { host: "ops@bastion" }   # reach the uri from there; also port, identityFile'
)


class Ssh(NamedTuple):
    """`source.ssh` as it was given, unchecked."""

    host: str
    port: int | str | None = None
    identity_file: str | None = None

    def as_written(self) -> dict[str, Any]:
        return {"host": self.host, "port": self.port, "identityFile": self.identity_file}


def create_workspace(
    workspace: Workspace, uri: str, databases: Sequence[str], ssh: Ssh | None = None
) -> list[str]:
    """Write a new workspace. Gives the variables that stand in its file for the URI's passwords."""
    if workspace.settings_file.exists():
        raise ConfigError(
            f"{workspace.settings_file} exists already.",
            "Edit it, or choose another folder with -w.",
        )
    stored, variables = withhold_secrets(uri)
    checked = "mongodb://later" if "${" in uri else uri  # a variable need not be set yet
    tunnel = ssh and {key: value for key, value in ssh.as_written().items() if value is not None}
    parse_request(SourceSettings, {"uri": checked, "databases": databases, "ssh": tunnel})
    keys = ", ".join(
        f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in (tunnel or {}).items()
    )
    settings = Template(read_text("starter/indexdesk.yaml")).safe_substitute(
        uri=json.dumps(stored),
        databases=json.dumps(list(databases)),
        ssh=f"ssh: {{ {keys} }}" if ssh else _SSH_EXAMPLE,
    )
    templates = workspace.root / "templates.yaml"
    if not templates.exists():
        write_atomically(templates, read_text("starter/templates.yaml"))
    write_atomically(workspace.settings_file, settings)
    return variables
