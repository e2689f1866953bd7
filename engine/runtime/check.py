"""Checks a workspace: its files first, then the deployments that they name."""

from collections.abc import Iterator
from contextlib import closing
from typing import NamedTuple

from pydantic import SecretStr

from engine import compiled
from engine.api.access import load_certificate
from engine.common.errors import ConfigError, DeskError
from engine.config.configuration import Configuration
from engine.config.settings import PublishSettings, Settings
from engine.config.workspace import Workspace
from engine.contract.checks import Check
from engine.kinds.registry import TEMPLATE_MODELS
from engine.publish.target import Target
from engine.query.advice import advice_on
from engine.relay.protocol import Subscription
from engine.source.commands import read_command
from engine.source.options import read_options, uris_in
from engine.source.preflight import check_connection, check_source, check_tunnel, visible_databases
from engine.source.ssh.uris import reaching, tunnel_of
from engine.system import open_files

_NEEDED = {
    "find",
    "insert",
    "update",
    "remove",
    "createCollection",
    "createIndex",
    "dropCollection",
    "renameCollectionSameDB",
}


class Survey(NamedTuple):
    checks: list[Check]
    databases: list[str] | None  # those that the user may see, if they were asked for and given


def check_workspace(workspace: Workspace) -> list[Check]:
    return survey_workspace(workspace).checks


def survey_workspace(
    workspace: Workspace, *, list_databases: bool = False, connection_only: bool = False
) -> Survey:
    """Raises ConfigError if the files are wrong; reports everything else."""
    configuration = Configuration(workspace, TEMPLATE_MODELS)
    settings = configuration.settings
    if settings.api.tls:
        load_certificate(settings.api.tls, workspace)
    with reaching(settings, workspace, quiet=True) as uris:
        remote = list(check_tunnel(uris.source))
        if connected := all(each.outcome != "failed" for each in remote):
            source = (
                check_connection(uris.source)
                if connection_only
                else check_source(uris.source, configuration, advice_on)
            )
            connected = source[0].outcome != "failed"
            remote += source
        databases = visible_databases(uris.source) if list_databases and connected else None
        if settings.puller.address and not connection_only:
            remote.append(_relay(configuration))
        if (publish := settings.publish) and not connection_only:
            tunnel = tunnel_of(uris.publish)
            if connected or (publish.uri and not (tunnel and tunnel.problem)):
                remote.append(_publishing(uris.publish, publish))
    # Only now, since checking the source has found the patterns' databases.
    count = len(configuration.definitions)
    files = Check.passed("configuration", f"Valid, with {count} index{'es' * (count != 1)}.")
    if not (count or settings.followed.patterns):
        path = workspace.resolve(settings.template_path)
        files = Check.warning("configuration", "Valid, with no templates.", f"Add one to {path}.")
    checks = [files, *remote]
    if too_low := open_files.why_too_low(count):
        checks.append(Check.warning("open files", too_low, open_files.REMEDY))
    if not compiled.in_use():
        problem = "IndexDesk runs uncompiled here, so it indexes several times more slowly."
        hint = "Install a C compiler and Python's headers, and install IndexDesk again."
        checks.append(Check.warning("speed", problem, hint))
    return Survey([*checks, *_options(settings)], databases)


def _options(settings: Settings) -> Iterator[Check]:
    for key, uri in uris_in(settings).items():
        try:
            options = read_options(uri)
        except ConfigError:
            continue  # the check that connects with it has said why
        name = f"options of {key}"
        if options.note:
            yield Check.warning(name, *options.note)
        if names := ", ".join(options.overridden):
            yield Check.passed(name, f"IndexDesk uses its own values for {names}.")


def _relay(configuration: Configuration) -> Check:
    from engine.relay.client import RelayClient  # gRPC is slow to load

    settings, workspace = configuration.settings, configuration.workspace
    request = Subscription("A check", configuration.databases, "", b"")
    try:
        with closing(RelayClient(settings.puller, workspace).batches(request)) as batches:
            next(filter(None, batches), None)
    except DeskError as error:
        return Check.failed("relay", error)
    return Check.passed("relay", f"May subscribe at {settings.puller.address}.")


def _publishing(uri: SecretStr, publish: PublishSettings) -> Check:
    """Asks for the user's privileges, since a check writes nothing."""
    try:
        target = Target(uri, publish.database)
        with target.client:
            target.publications()
            with target.asking(10):
                status = read_command(target.client.admin, "connectionStatus", showPrivileges=True)
    except DeskError as error:
        return Check.failed("publishing", error)
    user = status["authInfo"]
    granted = {
        action
        for each in user.get("authenticatedUserPrivileges", ())
        if each["resource"].get("db") in ("", publish.database)
        and not each["resource"].get("collection")
        for action in each["actions"]
    }
    if user["authenticatedUsers"] and (lacking := _NEEDED - granted):
        problem = f"This user may not {', '.join(sorted(lacking))} in '{publish.database}'."
        return Check.failed(
            "publishing", DeskError(problem, "Grant it the `readWrite` role there.")
        )
    way = ", through the SSH tunnel" if tunnel_of(uri) else ""
    return Check.passed("publishing", f"May publish to {publish.database}{way}.")
