"""Checks that a deployment can be followed, without starting an engine."""

from collections.abc import Callable, Iterator, Sequence

from pydantic import SecretStr
from pymongo.errors import PyMongoError

from engine.buffer.buffer import ResumePoint
from engine.common import wording
from engine.common.errors import DeskError, suggest
from engine.config.configuration import Configuration
from engine.config.databases import SYSTEM_DATABASES, matches
from engine.config.template import Definition
from engine.config.uri import address
from engine.contract.checks import Check
from engine.source.catalog import list_all, list_databases, list_matching
from engine.source.changes import incoming_event
from engine.source.client import Client, connect, connect_raw
from engine.source.diagnosis import explain
from engine.source.monitor import ServerReading, oplog_start, probe
from engine.source.ssh.uris import tunnel_of
from engine.source.stream import resume
from engine.source.stream_filter import StreamFilter

_OLDEST_VERSION = [5, 0]
_SAMPLED_DATABASES = 3

# Gives a problem and its remedy for each fault of an index, judged on the named collections.
Adviser = Callable[[Client, Definition, Sequence[str]], Sequence[tuple[str, str]]]


def check_tunnel(uri: SecretStr) -> Iterator[Check]:
    if tunnel := tunnel_of(uri):
        tunnel.tried.wait()  # logging in has a time limit of its own
        if problem := tunnel.problem:
            yield Check.failed("SSH tunnel", problem)
            return
        srv = uri.get_secret_value().startswith("mongodb+srv")
        lookup = " The mongodb+srv name alone is looked up on this machine." * srv
        yield Check.passed("SSH tunnel", f"Logged in to {tunnel.ssh.host}.{lookup}")


def check_connection(uri: SecretStr) -> list[Check]:
    """What can be checked before any database is chosen."""
    checks: list[Check] = []
    try:
        with connect(uri) as client:
            reading = probe(client)
            checks += _server(client, uri, reading.replica_set)
            checks.append(_oplog(client, reading.server_time))
    except PyMongoError as error:
        checks.append(Check.failed("connection", explain(error, uri)))
    except DeskError as error:
        checks.append(Check.failed("connection", error))
    return checks


def visible_databases(uri: SecretStr) -> list[str] | None:
    """Those that could be followed, or None if they cannot be listed.

    MongoDB lists to a user without the `listDatabases` privilege those that it has a role in.
    """
    try:
        with connect(uri) as client:
            return sorted(set(client.list_database_names()) - set(SYSTEM_DATABASES))
    except PyMongoError:
        return None


def check_source(uri: SecretStr, configuration: Configuration, advise: Adviser) -> list[Check]:
    """Each check in turn, up to the first that the rest depend on and that fails."""
    settings = configuration.settings
    source, followed = settings.source, settings.followed
    checks: list[Check] = []
    name = "connection"
    try:
        with connect(uri) as client:
            reading = probe(client)
            checks += _server(client, uri, reading.replica_set)
            name = "change stream"
            configuration.set_found(set(list_databases(client, followed)) - set(followed.named))
            if configuration.problem:
                raise configuration.problem
            definitions = configuration.definitions
            if not settings.puller.address:
                stream_filter = StreamFilter(followed, definitions, whole=bool(settings.api.relay))
                _open_stream(uri, stream_filter, reading)
                checks.append(Check.passed(name, f"May follow {', '.join(source.databases)}."))
            checks.append(_oplog(client, reading.server_time))
            for database in followed.named:
                name = f"database {database}"
                checks.append(_database(client, name, database))
            sampled = set(followed.named)
            for pattern in followed.patterns:
                found = [each for each in configuration.databases if matches(pattern, each)]
                checks.append(_pattern(pattern, found))
                sampled.update(found[:_SAMPLED_DATABASES])
            for definition in (each for each in definitions if each.database in sampled):
                name = f"index {definition.label}"
                checks += _collections(client, name, definition, advise)
    except PyMongoError as error:
        checks.append(Check.failed(name, explain(error, uri)))
    except DeskError as error:
        checks.append(Check.failed(name, error))
    return checks


def _open_stream(uri: SecretStr, stream_filter: StreamFilter, reading: ServerReading) -> None:
    """Open the stream as the engine does, since a server may refuse just that pipeline."""
    now = reading.last_majority_write
    resume_point = ResumePoint(b"", now, stream_filter.digest, now, reading.replica_set)
    with (
        connect_raw(uri) as client,
        resume(client, stream_filter, resume_point, 0.01, documents=True) as changes,
    ):
        if change := changes.try_next():
            incoming_event(bytes(change.raw), stream_filter, now, sharded=False)


def _server(client: Client, uri: SecretStr, replica_set: str) -> Iterator[Check]:
    info = client.server_info()
    shape = f"replica set {replica_set}" if replica_set else "a sharded cluster"
    where = address(uri.get_secret_value())
    yield Check.passed("connection", f"MongoDB {info['version']} at {where}, {shape}.")
    if not replica_set:
        yield Check.warning(
            "sharded cluster",
            "Each _id must be unique across the shards, and MongoDB does not enforce that.",
            "Schedule `reconcileEvery` on each index, so that a difference would be found.",
        )
    if info["versionArray"][:2] < _OLDEST_VERSION:
        raise DeskError(f"MongoDB {info['version']} is too old.", "Upgrade it to 5.0 or later.")


def _oplog(client: Client, now: float) -> Check:
    start = oplog_start(client)
    if start is None:
        return Check.warning(
            "oplog window",
            "Unavailable: this user may not read the oplog.",
            "Indexing works without it. Grant `read` on `local` to see how far back it reaches.",
        )
    return Check.passed("oplog window", f"Reaches back {wording.duration(now - start)}.")


def _database(client: Client, name: str, database: str) -> Check:
    if count := len(list_all(client, [database])):
        return Check.passed(name, f"Holds {count:,} collection{'s' * (count > 1)}.")
    others = set(client.list_database_names()) - set(SYSTEM_DATABASES)
    return Check.warning(name, "It has no collections yet.", suggest(database, others))


def _pattern(pattern: str, found: Sequence[str]) -> Check:
    name = f"databases {pattern}"
    if not found:
        hint = "Check its spelling: * stands for one or more characters."
        return Check.warning(
            name, "No database matches yet; one made later will be followed.", hint
        )
    some = f" Indexes are checked in the first {_SAMPLED_DATABASES}."
    count = f"Matches {len(found):,} database{'s' * (len(found) > 1)}."
    return Check.passed(name, count + some * (len(found) > _SAMPLED_DATABASES))


def _collections(
    client: Client, name: str, definition: Definition, advise: Adviser
) -> Iterator[Check]:
    listed = list_matching(client, definition)
    usable = [each for each in listed if not each.obstacle]
    for each in listed:
        if each.obstacle:
            yield Check.failed(name, DeskError(each.obstacle))
    if usable:
        yield Check.passed(name, f"Matches {len(usable)} collection{'s' * (len(usable) > 1)}.")
        for problem, remedy in advise(client, definition, [each.name for each in usable]):
            yield Check.warning(name, problem, remedy)
    elif not listed:
        pattern = definition.template.collection_pattern
        existing = client[definition.database].list_collection_names()
        yield Check.warning(
            name,
            f"No collection matches '{pattern}' yet; one created later will be indexed.",
            suggest(pattern, existing),
        )
