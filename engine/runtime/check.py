"""Checks a workspace: its files first, then the deployments that they name."""

from collections.abc import Iterator
from contextlib import closing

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
from engine.source.options import read_options, uris_in
from engine.source.preflight import check_source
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


def check_workspace(workspace: Workspace) -> list[Check]:
    """Raises ConfigError if the files are wrong; reports everything else."""
    configuration = Configuration(workspace, TEMPLATE_MODELS)
    settings = configuration.settings
    if settings.api.tls:
        load_certificate(settings.api.tls, workspace)
    source = check_source(configuration, advice_on)  # it also finds the patterns' databases
    count = len(configuration.definitions)
    files = Check.passed("configuration", f"Valid, with {count} index{'es' * (count != 1)}.")
    if not (count or settings.followed.patterns):
        path = workspace.resolve(settings.template_path)
        files = Check.warning("configuration", "Valid, with no templates.", f"Add one to {path}.")
    checks = [files, *source]
    if settings.puller.address:
        checks.append(_relay(configuration))
    if settings.publish and (settings.publish.uri or checks[1].outcome != "failed"):
        checks.append(_publishing(settings, settings.publish))
    if too_low := open_files.why_too_low(count):
        checks.append(Check.warning("open files", too_low, open_files.REMEDY))
    if not compiled.in_use():
        problem = "IndexDesk runs uncompiled here, so it indexes several times more slowly."
        hint = "Install a C compiler and Python's headers, and install IndexDesk again."
        checks.append(Check.warning("speed", problem, hint))
    return [*checks, *_options(settings)]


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


def _publishing(settings: Settings, publish: PublishSettings) -> Check:
    """Asks for the user's privileges, since a check writes nothing."""
    try:
        target = Target(publish.uri or settings.source.uri, publish.database)
        with target.client:
            target.publications()
            with target.asking(10):
                user = target.client.admin.command("connectionStatus", showPrivileges=True)[
                    "authInfo"
                ]
    except DeskError as error:
        return Check.failed("publishing", error)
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
    return Check.passed("publishing", f"May publish to {publish.database}.")
