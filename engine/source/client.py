"""Connections to MongoDB, and reads that agree with a place in the change stream."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from bson import CodecOptions, Timestamp
from bson.codec_options import DatetimeConversion
from bson.raw_bson import RawBSONDocument
from pydantic import SecretStr
from pymongo import MongoClient
from pymongo.client_session import ClientSession
from pymongo.collection import Collection
from pymongo.errors import PyMongoError
from pymongo.monitoring import CommandListener
from pymongo.read_concern import ReadConcern

from engine.errors import ConfigError
from engine.redact import redact

Client = MongoClient[dict[str, Any]]
RawClient = MongoClient[RawBSONDocument]

RAW = CodecOptions(
    document_class=RawBSONDocument,
    datetime_conversion=DatetimeConversion.DATETIME_MS,
    unicode_decode_error_handler="replace",
)

# No socket timeout: opening a stream far back in the oplog may rightly take minutes. The driver
# breaks off reads from a server whose heartbeat times out, which these settings make quick.
_DEFAULTS = {
    "appName": "IndexDesk",
    "connectTimeoutMS": 5000,
    "serverSelectionTimeoutMS": 5000,
    "heartbeatFrequencyMS": 2000,
}


def connect(uri: SecretStr) -> Client:
    """A client that connects when first used. Options in the URI outrank our defaults."""
    return _connect(uri, tz_aware=True, datetime_conversion="DATETIME_AUTO")


def connect_raw(uri: SecretStr, *listeners: CommandListener) -> RawClient:
    """A client that leaves documents undecoded, for the deployment-wide change stream."""
    return _connect(
        uri,
        document_class=RAW.document_class,
        datetime_conversion="DATETIME_MS",
        unicode_decode_error_handler=RAW.unicode_decode_error_handler,
        event_listeners=listeners,
    )


def _connect(uri: SecretStr, **options: Any) -> MongoClient[Any]:
    text = uri.get_secret_value()
    defaults: dict[str, Any] = {
        key: value for key, value in _DEFAULTS.items() if f"{key.lower()}=" not in text.lower()
    }
    try:
        with warnings.catch_warnings():
            # The driver only warns of an option that it cannot use, a missing CA file included.
            warnings.simplefilter("error", UserWarning)
            return MongoClient(text, connect=False, **defaults, **options)
    except OSError as error:
        raise ConfigError(
            f"A TLS file in the connection string cannot be used: {error}.",
            "Check tlsCAFile, tlsCertificateKeyFile and the key's password.",
        ) from None
    except (PyMongoError, ValueError, TypeError, UserWarning) as error:
        raise ConfigError(
            f"The connection string is not valid: {redact(str(error)).rstrip('.')}.",
            "It should look like mongodb://HOST:27017/?replicaSet=NAME.",
        ) from None


def as_number(timestamp: Timestamp) -> int:
    return timestamp.time << 32 | timestamp.inc


def as_timestamp(cluster_time: int) -> Timestamp:
    return Timestamp(cluster_time >> 32, cluster_time & 0xFFFFFFFF)


def committed(client: Client, database: str, collection: str) -> Collection[RawBSONDocument]:
    """A collection whose reads see only what the change stream can also report."""
    found = client[database].get_collection(collection, RAW, read_concern=ReadConcern("majority"))
    return cast("Collection[RawBSONDocument]", found)


@contextmanager
def session_after(client: Client, cluster_time: int) -> Iterator[ClientSession]:
    """A session whose reads include every change up to that time."""
    with client.start_session(causal_consistency=True) as session:
        session.advance_operation_time(as_timestamp(cluster_time))
        yield session
