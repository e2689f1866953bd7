"""Events from another engine's relay, cut down to what this engine's templates name."""

import time
from collections.abc import Generator
from contextlib import closing
from pathlib import Path
from typing import Any

import bson
import grpc

from engine.buffer.buffer import Discontinuity, EventBuffer, Marker
from engine.buffer.events import ON_A_DOCUMENT, Event, cluster_time_of, event_key
from engine.channel import Channel, pump
from engine.config.settings import PullerSettings, host_of, is_loopback
from engine.errors import ConfigError, DeskError
from engine.relay import protocol
from engine.relay.protocol import Parcel, Subscription
from engine.source.diagnosis import Refused, Unreachable
from engine.source.feed import Delivery
from engine.source.interest import Interest
from engine.source.monitor import Monitor, probe

_FILTER = "relay"  # in a marker, says that its token is ours and not MongoDB's
_SILENCE = 10.0


class RelayFeed:
    def __init__(
        self,
        settings: PullerSettings,
        ca_file: Path | None,
        consumer: str,
        monitor: Monitor,
        buffer: EventBuffer,
    ) -> None:
        assert settings.token is not None
        self._address = settings.address
        self._token = settings.token
        self._consumer = consumer
        self._monitor = monitor
        self._buffer = buffer
        self._credentials = None
        if settings.tls or ca_file or not is_loopback(host_of(settings.address)):
            try:
                self._credentials = grpc.ssl_channel_credentials(ca_file and ca_file.read_bytes())
            except OSError as error:
                problem = f"indexer.puller.caFile cannot be read: {error}."
                raise ConfigError(problem, "Correct the path.") from None

    def deliveries(self, interest: Interest) -> Generator[Delivery | None, None, None]:
        own_set = probe(self._monitor.client).replica_set
        marker = self._buffer.marker
        request = Subscription(self._consumer, interest.databases, *self._progress(marker))
        metadata = [("authorization", f"Bearer {self._token.get_secret_value()}")]
        with closing(self._connect()) as connection, Channel[Parcel](2) as channel:
            method = f"/{protocol.SERVICE}/{protocol.METHOD}"
            call = connection.unary_stream(method, protocol.encode, protocol.read_parcel)
            pump("relay reader", self._receive(call(request, metadata=metadata)), [channel])
            heard = time.monotonic()
            for parcel in channel:
                if parcel is None:
                    if time.monotonic() - heard > _SILENCE:
                        raise Unreachable(f"The relay at {self._address} has gone silent.")
                    yield None
                    continue
                if parcel.replica_set != own_set:
                    raise Refused(
                        f"The relay follows replica set '{parcel.replica_set}', "
                        f"and source.uri names '{own_set}'.",
                        "Point both at one deployment.",
                    )
                yield self._delivery(parcel, interest, marker)
                marker, heard = self._buffer.marker, time.monotonic()

    def _progress(self, marker: Marker | None) -> tuple[str, bytes]:
        if marker is None:
            return "", b""
        if marker.filter == _FILTER:
            token = bson.decode(marker.token)
            return token["run"], token["after"]
        return "", event_key(
            max(marker.time, marker.origin + 1)
        )  # it read MongoDB itself until now

    def _delivery(self, parcel: Parcel, interest: Interest, marker: Marker | None) -> Delivery:
        events = []
        for event in (Event(*row) for row in parcel.events):
            selection = interest.selection(event.database, event.collection)
            if selection and event.operation in ON_A_DOCUMENT and event.body:
                event.body = selection.apply(event.body)
            if selection or event.operation in ("rename", "dropDatabase"):
                events.append(event)
        token = bson.encode({"run": parcel.run, "after": parcel.after})
        at = cluster_time_of(parcel.after) - 1
        moved = Marker(token, at, _FILTER, marker.origin if marker else at, parcel.replica_set)
        # The relay vouches for the collections; a record of ours would only go stale.
        return Delivery(events, moved, {} if self._buffer.witnesses else None, parcel.through)

    def _connect(self) -> Any:
        options = [
            ("grpc.max_receive_message_length", protocol.LARGEST_ANSWER),
            ("grpc.enable_http_proxy", 0),
            ("grpc.use_local_subchannel_pool", 1),  # or gRPC's own backoff would outlast ours
        ]
        if self._credentials:
            return grpc.secure_channel(self._address, self._credentials, options)
        return grpc.insecure_channel(self._address, options)

    def _receive(self, stream: Any) -> Generator[Parcel, None, None]:
        try:
            yield from stream
        except grpc.RpcError as error:
            raise self._explain(error.code(), str(error.details())[:300]) from None

    def _explain(self, code: Any, detail: str) -> DeskError:
        where = f"The relay at {self._address}"
        if code == grpc.StatusCode.OUT_OF_RANGE:
            return Discontinuity(detail)
        if code == grpc.StatusCode.UNAUTHENTICATED:
            return Refused(
                f"{where} refused the token.", "Set indexer.puller.token to one of its tokens."
            )
        if code == grpc.StatusCode.INVALID_ARGUMENT:
            return Refused(f"{where} refused the subscription. {detail}")
        return Unreachable(
            f"{where} does not answer ({detail.rstrip('.')}).",
            "Check that it is running, its address, and the TLS settings on both sides.",
        )
