"""Has the driver make a client's connections through a tunnel.

PyMongo has no proxy setting. But it makes every socket in one private function, and does TLS
afterwards under the member's own name. That function is replaced by one that looks for a `Dialer`
among the client's listeners, which are all that its monitors' pools share with its others.
"""

import functools
import socket
import threading
from collections.abc import Callable
from typing import Any

import pymongo
from pymongo import MongoClient, monitoring
from pymongo.pool_options import PoolOptions

from engine.common.errors import ConfigError

Dial = Callable[[str, int, float | None], socket.socket]

_NOWHERE = "mongodb://%2Fdev%2Fnull%2Fnone.sock"  # no such file can exist


class Dialer(monitoring.ServerHeartbeatListener):
    """Among a client's listeners, it makes all of that client's connections."""

    def __init__(self, dial: Dial) -> None:
        self.dial = dial
        self.has_failed = threading.Event()

    def started(self, event: monitoring.ServerHeartbeatStartedEvent) -> None:
        pass

    def succeeded(self, event: monitoring.ServerHeartbeatSucceededEvent) -> None:
        pass

    def failed(self, event: monitoring.ServerHeartbeatFailedEvent) -> None:
        self.has_failed.set()


@functools.cache
def hook_driver() -> None:
    """Raises, and so lets no client be made, unless this driver is seen to use the hook."""
    try:
        from pymongo import pool_shared

        usual = pool_shared._create_connection

        def create(address: tuple[str, int | None], options: PoolOptions) -> socket.socket:
            if dialer := _dialer_in(options):
                left = pymongo._csot.remaining()
                timeout = options.connect_timeout if left is None else max(left, 0.001)
                return dialer.dial(address[0], address[1] or 0, timeout)
            return usual(address, options)

        pool_shared._create_connection = create
        works = _is_used()
    except (ImportError, AttributeError):
        works = False
    if not works:
        raise ConfigError(
            f"PyMongo {pymongo.version} cannot be made to connect through an SSH tunnel, "
            "so nothing was connected.",
            "Install the version of PyMongo that IndexDesk's constraints.txt names.",
        )


def _dialer_in(options: PoolOptions) -> Dialer | None:
    listeners = options._event_listeners.event_listeners() if options._event_listeners else ()
    return next((each for each in listeners if isinstance(each, Dialer)), None)


def _is_used() -> bool:
    asked = []

    def refuse(host: str, *_: object) -> socket.socket:
        asked.append(host)
        raise ConnectionError

    dialer = Dialer(refuse)
    with MongoClient[dict[str, Any]](_NOWHERE, event_listeners=[dialer]) as client:
        dialer.has_failed.wait(10)
        return bool(asked) and _dialer_in(client.options.pool_options) is dialer
