"""A connection as the Connect page has it: reading it from a workspace, testing it, saving it."""

import asyncio
import re
import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple, Self
from urllib.parse import quote, unquote, unquote_plus, urlencode

from console.api import processes
from console.workspaces import secrets
from console.workspaces.starter import Ssh, create_workspace
from engine.common.errors import BadRequest, DeskError
from engine.config import editing
from engine.config.uri import PASSWORD_VARIABLE, options_in, secrets_in, withhold_secrets
from engine.config.workspace import Workspace
from engine.config.yamlfile import YamlFile
from engine.contract.checks import Check

_TAGS = "readPreferenceTags"
_URI = re.compile(
    r"(?P<scheme>mongodb(?:\+srv)?)://(?:(?P<user>[^:@/]*)(?::.*)?@)?(?P<hosts>[^/?]*)(?:/(?P<path>[^?]*))?(?:\?(?P<query>.*))?"
)


@dataclass
class Parts:
    """A connection string without its password."""

    hosts: str = ""
    user: str = ""
    options: dict[str, str] = field(default_factory=dict)
    scheme: str = "mongodb"
    path: str = ""
    # The one option that may be repeated. An empty set of tags stands for any member.
    tag_sets: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, uri: str) -> Self:
        found = _URI.fullmatch(withhold_secrets(uri.strip())[0])
        if found is None:
            raise BadRequest(
                "This is not a connection string.", "Start it with mongodb:// or mongodb+srv://."
            )
        pairs = [(k, unquote_plus(v or "")) for k, v in options_in(f"?{found['query'] or ''}")]
        return cls(
            found["hosts"],
            unquote(found["user"] or ""),
            {name: value for name, value in pairs if value and name.lower() != _TAGS.lower()},
            found["scheme"],
            found["path"] or "",
            [value for name, value in pairs if name.lower() == _TAGS.lower()],
        )

    def uri(self, *, password: bool) -> str:
        who = quote(self.user, safe="${}") + f":${{{PASSWORD_VARIABLE}}}" * password
        pairs = [*self.options.items(), *((_TAGS, each) for each in self.tag_sets)]
        query = urlencode(pairs, safe="/:,${}", quote_via=quote)
        start = f"{self.scheme}://{who}@" if self.user else f"{self.scheme}://"
        return f"{start}{self.hosts}/{self.path}?{query}".removesuffix("?")


class Outcome(NamedTuple):
    checks: list[Check]
    databases: list[str] | None  # those that the user may see; None if they could not be listed


@dataclass
class Profile:
    uri: str  # with a variable in the place of each password
    passwords: dict[str, str] = field(repr=False)  # by variable
    databases: list[str]
    environment: str = ""
    publish: str | None = None
    ssh: Ssh | None = None

    @classmethod
    def read(cls, workspace: Workspace) -> Self:
        """The profile as the file has it, unchecked: the operator may be here to correct it."""
        indexer = _mapping(_mapping(YamlFile(workspace.settings_file).data).get("indexer"))
        source, publish = _mapping(indexer.get("source")), indexer.get("publish")
        uri, databases = str(source.get("uri", "")), source.get("databases")
        ssh = _mapping(source.get("ssh"))
        key = ssh.get("identityFile")
        return cls(
            withhold_secrets(uri)[0],
            secrets_in(uri) | secrets.environment_for(workspace),
            [str(name) for name in databases] if isinstance(databases, list) else [],
            str(indexer.get("environment", "")),
            None if publish is None else str(_mapping(publish).get("database", "indexdesk")),
            None
            if source.get("ssh") is None
            else Ssh(str(ssh.get("host") or ""), ssh.get("port"), key and str(key)),
        )

    async def test(self, workspace: Workspace) -> Outcome:
        """Run `indexdesk check` on a throwaway workspace, so that the window loads no driver.

        Relative paths start in `workspace`. With no database, only the connection is checked.
        """
        trial = replace(self, databases=self.databases or ["*"])
        if self.ssh and (key := self.ssh.identity_file):
            whole = workspace.resolve(Path(key)).absolute()
            trial.ssh = self.ssh._replace(identity_file=str(whole))
        command = ["check", "--json", "--list-databases"]
        command += [] if self.databases else ["--connection-only"]
        with tempfile.TemporaryDirectory(prefix="indexdesk-check-") as folder:
            trial._write(Workspace(Path(folder)))
            child = processes.spawn("-w", folder, *command, environment=self.passwords)
            try:
                report = await processes.first_report(child, "The test")
            except DeskError as error:  # its message names a file that is about to go
                parts = (
                    f"{each.key} {each.problem}. {each.hint}".strip() for each in error.details
                )
                raise BadRequest("\n".join(parts) or error.message, error.hint) from None
            finally:
                child.terminate()
                await asyncio.shield(processes.ended(child, 5))
        checks = map(Check.model_validate, report["checks"])
        return Outcome(
            [each for each in checks if each.name != "configuration"], report["databases"]
        )

    def save(self, workspace: Workspace) -> None:
        self._write(workspace)
        for variable, password in self.passwords.items():
            secrets.keep(secrets.name_in(workspace, variable), password)

    def _write(self, workspace: Workspace) -> None:
        if not workspace.settings_file.exists():
            create_workspace(workspace, self.uri, self.databases, self.ssh)
        ssh = self.ssh and self.ssh.as_written()
        patch = {
            "source": {"uri": self.uri, "databases": self.databases, "ssh": ssh},
            "environment": self.environment or None,
            "publish": {"database": self.publish} if self.publish else None,
        }
        file = YamlFile(workspace.settings_file)
        editing.save(
            file, editing.edited(file.text, lambda data: editing.patch(data, {"indexer": patch}))
        )


def _mapping(value: object) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
