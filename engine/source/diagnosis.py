"""Turns a driver error into its cause and its remedy."""

import re
from typing import Any
from urllib.parse import unquote_plus

from pydantic import SecretStr
from pymongo import MongoClient
from pymongo.errors import (
    ConfigurationError,
    OperationFailure,
    PyMongoError,
    ServerSelectionTimeoutError,
)

from engine.common.redact import redact
from engine.config.uri import address
from engine.source.options import read_options
from engine.source.problems import Refused as Refused
from engine.source.problems import Unreachable as Unreachable
from engine.source.ssh.uris import dialers_for, tunnel_of

UNAUTHORIZED = 13
ATLAS_REFUSAL = (
    8000  # its shared tiers use one code for passwords, privileges and the tier's limits
)
_AUTHENTICATION_FAILED = 18
_STANDALONE = 40573
_NO_MEMBER_FITS = re.compile(r'members match selector "(?!Primary\()')
_NOT_FOR_A_DIRECT_PROBE = ("replicaset", "directconnection", "authmechanism", "authsource")


def standalone() -> Refused:
    return Refused(
        "This MongoDB is a standalone server, which has no change stream.",
        "Make it a replica set (one node is enough): start mongod with --replSet rs0, "
        "then run rs.initiate() once.",
    )


def not_ready() -> Unreachable:
    return Unreachable("MongoDB is not ready to be read.", "Wait for it to start or recover.")


def explain(error: PyMongoError, uri: SecretStr) -> Unreachable | Refused:
    where = address(uri.get_secret_value())
    detail = _detail(error)
    if isinstance(error, OperationFailure):
        atlas = error.code == ATLAS_REFUSAL
        if error.code == _AUTHENTICATION_FAILED or (atlas and "bad auth" in detail.lower()):
            return Refused(
                f"MongoDB at {where} refused the user name or password.",
                "Check both, and that authSource names the database that holds the user.",
            )
        if error.code == UNAUTHORIZED:
            return Refused(
                f"MongoDB does not allow this: {detail.partition(' to execute')[0]}.",
                "Connect as a user with the `read` role on the source database, or with "
                "`readAnyDatabase` to follow several.",
            )
        if atlas:
            return Refused(
                f"MongoDB Atlas refused this (error 8000): {detail.partition(' to execute')[0]}.",
                "Check the user name and password, the user's roles (`read` on the source "
                "database, or `readAnyDatabase` to follow several), and the tier's limits.",
            )
        if error.code == _STANDALONE:
            return standalone()
        return Unreachable(f"MongoDB answered with error {error.code}: {detail}.")
    if "Sessions are not supported" in detail:
        return not_ready()
    if tunnel := tunnel_of(uri):
        if down := tunnel.problem:
            return down
        if not tunnel.tried.is_set():
            return Unreachable(f"The SSH tunnel through {tunnel.ssh.host} is not open yet.")
    if isinstance(error, ConfigurationError):
        hint = "Check the connection string."
        if tunnel and uri.get_secret_value().startswith("mongodb+srv"):
            hint += (
                " A mongodb+srv name is looked up on this machine. If only the SSH host knows it, "
                "list the members after mongodb:// instead."
            )
        return Refused(f"{where} cannot be used: {detail}.", hint)
    if "CERTIFICATE_VERIFY_FAILED" in detail:
        return Refused(
            f"The TLS certificate of {where} is not trusted: {detail}.",
            "Point tlsCAFile at the authority that signed it, and use a host name that it lists.",
        )
    if isinstance(error, ServerSelectionTimeoutError) and _NO_MEMBER_FITS.search(detail):
        return Unreachable(
            f"No member of {where} that answers fits the read preference.",
            "Bring one back, or widen readPreference, readPreferenceTags or maxStalenessSeconds.",
        )
    if isinstance(error, ServerSelectionTimeoutError) and (
        found := _ask_seed(uri, where) or (tunnel.not_forwarded if tunnel else None)
    ):
        return found
    return Unreachable(
        f"MongoDB at {where} does not answer ({detail}).",
        "Check that it is running, and the host, port, TLS setting and network.",
    )


def _detail(error: PyMongoError) -> str:
    text = str(error)
    for noise in (", full error", " (configured timeouts", ", Timeout: "):
        text = text.partition(noise)[0]
    return redact(text)[:300].rstrip(".")


def _ask_seed(uri: SecretStr, hosts: str) -> Unreachable | Refused | None:
    """The driver found no primary. Ask the first host, alone, what it is."""
    text = uri.get_secret_value()
    if text.startswith("mongodb+srv"):
        return None
    options = read_options(uri).honoured
    wanted = next((unquote_plus(v) for key, v in options if key.lower() == "replicaset"), None)
    kept = [f"{k}={v}" for k, v in options if not k.lower().startswith(_NOT_FOR_A_DIRECT_PROBE)]
    seed = hosts.split(",")[0]
    try:
        with MongoClient[dict[str, Any]](
            f"mongodb://{seed}/?{'&'.join(kept)}",
            directConnection=True,
            timeoutMS=1000,
            event_listeners=dialers_for(uri),
        ) as direct:
            hello = direct.admin.command("hello")
    except (PyMongoError, OSError, ValueError):
        return None
    if hello.get("isreplicaset"):
        return Refused(f"The replica set at {seed} is not initiated.", "Run rs.initiate() on it.")
    if "setName" not in hello:
        return None if hello.get("msg") == "isdbgrid" else standalone()
    if wanted and wanted != hello["setName"]:
        return Refused(
            f"{seed} belongs to replica set '{hello['setName']}', not '{wanted}'.",
            f"Use replicaSet={hello['setName']} in the connection string.",
        )
    if hello.get("primary") and hello["primary"] not in hosts.split(","):
        tunnel = tunnel_of(uri)
        if tunnel and isinstance(prohibited := tunnel.not_forwarded, Refused):
            return prohibited
        return Unreachable(
            f"{seed} answers, but its replica set names {hello['primary']} as primary, "
            f"which cannot be reached from {tunnel.ssh.host if tunnel else 'here'}.",
            "Add directConnection=true to the connection string, or make that name resolve.",
        )
    return Unreachable(
        f"Replica set '{hello['setName']}' has no primary.",
        "Wait for the election, or bring a majority of its members back.",
    )
