"""Connections to MongoDB, and reads that agree with a place in the change stream."""

import time
import warnings
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from bson import CodecOptions, Timestamp
from bson.codec_options import DatetimeConversion
from bson.raw_bson import RawBSONDocument
from pydantic import SecretStr
from pymongo import MongoClient, ReadPreference, monitoring
from pymongo.client_session import ClientSession
from pymongo.collection import Collection
from pymongo.errors import PyMongoError
from pymongo.read_concern import ReadConcern
from pymongo.read_preferences import _ServerMode

from engine.common.backoff import Backoff
from engine.concurrency.locks import Rank, ranked_lock
from engine.source.contact import Contact, Doubt
from engine.source.diagnosis import Unreachable
from engine.source.members import Address, Chosen, Members, name_of
from engine.source.options import Options, read_options, unusable
from engine.source.ssh.uris import dialers_for
from engine.source.traits import ClusteredCollections

Client = MongoClient[dict[str, Any]]
RawClient = MongoClient[RawBSONDocument]

RAW = CodecOptions(
    document_class=RawBSONDocument,
    datetime_conversion=DatetimeConversion.DATETIME_MS,
    unicode_decode_error_handler="replace",
)

_CATCH_UP = 2.0  # seconds that a read waits for its member, before it says why and chooses again
_POLLING = Backoff(0.004, 0.2)


class _StreamDocument(RawBSONDocument):
    """The driver asks every change for its `_id`, and the usual answer decodes the whole change."""

    __slots__ = ()

    def __getitem__(self, name: str) -> Any:
        data = self.raw
        if name == "_id" and data[4:9] == b"\x03_id\0":  # the first field, and an object
            return RawBSONDocument(bytes(data[9 : 9 + int.from_bytes(data[9:13], "little")]), RAW)
        return super().__getitem__(name)


class ClientState:
    """What is kept for as long as a client lives."""

    def __init__(self, members: Members) -> None:
        self.members = members
        self.contact = Contact()
        self.clustered = ClusteredCollections()
        self.documents_read = 0
        self._lock = ranked_lock(Rank.LEAF)

    def count(self, documents: int) -> None:
        with self._lock:
            self.documents_read += documents


class _Client(MongoClient[Any]):
    def __init__(self, uri: str, state: ClientState, **options: Any) -> None:
        super().__init__(uri, **options)
        self.state = state


class _PoolRenewal(monitoring.ServerHeartbeatListener):
    """Closes the connections that were made while a member could not be read.

    The driver decides at a connection's handshake whether it can carry sessions. One that is made
    before rs.initiate(), or while a member recovers, would refuse them for as long as it lived.
    """

    def __init__(self) -> None:
        self._client: weakref.ref[_Client] | None = None
        self._unreadable: set[Address] = set()

    def watch(self, client: _Client) -> None:
        self._client = weakref.ref(client)

    def started(self, event: monitoring.ServerHeartbeatStartedEvent) -> None:
        pass

    def succeeded(self, event: monitoring.ServerHeartbeatSucceededEvent) -> None:
        address = event.connection_id
        if not event.reply.is_readable:
            self._unreadable.add(address)
        elif (
            address in self._unreadable and self._client and (client := self._client()) is not None
        ):
            self._unreadable.discard(address)
            # The driver has no public way to do this.
            if server := client._topology.get_server_by_address(address):
                server.pool.reset_without_pause()

    def failed(self, event: monitoring.ServerHeartbeatFailedEvent) -> None:
        pass


def connect(uri: SecretStr) -> Client:
    """A client that connects when first used.

    Whatever the URI says, it asks the primary, with the server's default read and write concerns
    and no time limit. Only `committed` and the stream follow the URI's read preference.
    """
    options = read_options(uri)
    members = Members(options.read_preference)
    return _connect(uri, options, members, (), tz_aware=True, datetime_conversion="DATETIME_AUTO")


def connect_raw(
    uri: SecretStr, *listeners: monitoring.CommandListener, beside: Client | None = None
) -> RawClient:
    """A client that leaves documents undecoded, for the change stream.

    It reads the same member as the client that it is `beside`.
    """
    options = read_options(uri)
    members = Members(options.read_preference) if beside is None else state_of(beside).members
    return _connect(
        uri,
        options,
        members,
        listeners,
        read_preference=Chosen(members) if members.preference.mode else ReadPreference.PRIMARY,
        document_class=_StreamDocument,
        datetime_conversion="DATETIME_MS",
        unicode_decode_error_handler=RAW.unicode_decode_error_handler,
    )


def _connect(
    uri: SecretStr,
    options: Options,
    members: Members,
    listeners: tuple[monitoring.CommandListener, ...],
    **keywords: Any,
) -> MongoClient[Any]:
    start = uri.get_secret_value().partition("?")[0]
    text = f"{start}{'/' * (start.count('/') < 3)}?{options.query}"
    renewal, state = _PoolRenewal(), ClientState(members)
    try:
        with warnings.catch_warnings():
            # The driver only warns of an option that it cannot use.
            warnings.simplefilter("error", UserWarning)
            client = _Client(
                text,
                state,
                connect=False,
                event_listeners=[members, state.contact, renewal, *dialers_for(uri), *listeners],
                **keywords,
            )
    except (OSError, PyMongoError, ValueError, TypeError, UserWarning) as error:
        raise unusable(error) from None
    renewal.watch(client)
    return client


def state_of(client: MongoClient[Any]) -> ClientState:
    """A client's state.

    One that was not made here reads the primary, and nothing is kept for it.
    """
    if isinstance(client, _Client):
        return client.state
    return ClientState(Members(ReadPreference.PRIMARY))


def doubt_of(client: MongoClient[Any]) -> Doubt | None:
    """Set from when the client's connections close until it has a member to ask again."""
    state = state_of(client)
    preference = state.members.preference if client.read_preference.mode else ReadPreference.PRIMARY
    return state.contact.doubt(client.topology_description, preference)


def as_number(timestamp: Timestamp) -> int:
    return timestamp.time << 32 | timestamp.inc


def as_timestamp(cluster_time: int) -> Timestamp:
    return Timestamp(cluster_time >> 32, cluster_time & 0xFFFFFFFF)


def committed(
    client: Client, database: str, collection: str, after: int = 0
) -> Collection[RawBSONDocument]:
    """A collection whose reads see only what the change stream can also report.

    For reads in `session_after`, give the same cluster time. They then go to a member that has
    reached it, since one that has stalled would hold them without end.
    """
    found = client[database].get_collection(
        collection, RAW, _member_at(client, after), read_concern=ReadConcern("majority")
    )
    return cast("Collection[RawBSONDocument]", found)


def _member_at(client: Client, after: int) -> _ServerMode:
    members = state_of(client).members
    if not members.has_choice(client.topology_description):
        return members.preference
    if not after:
        return Chosen(members)
    deadline, tries = time.monotonic() + _CATCH_UP, 0
    while True:
        chosen = Chosen(members, pinned=True)
        # Not `read_command`: its second try would wait for this member, and the caller's need not.
        hello = client.admin.command("hello", read_preference=chosen)
        if chosen.address is None:  # the deployment has turned out to leave no choice
            return members.preference
        members.note(chosen.address, hello)
        if members.has_reached(chosen.address, after):
            return chosen
        if time.monotonic() > deadline:
            behind = f"Waiting for member {name_of(chosen.address)} to catch up with the primary."
            raise Unreachable(members.holdup or behind)
        time.sleep(_POLLING.delay(tries := tries + 1))


@contextmanager
def session_after(client: Client, cluster_time: int) -> Iterator[ClientSession]:
    """A session whose reads include every change up to that time."""
    with client.start_session(causal_consistency=True) as session:
        session.advance_operation_time(as_timestamp(cluster_time))
        yield session
