"""Whether the driver can reach a member right now. It knows seconds before a request gives up."""

from typing import Literal

from pymongo import monitoring
from pymongo.read_preferences import _ServerMode
from pymongo.topology_description import TopologyDescription

from engine.source.members import Address

# "reconnecting" may be a blip or an election. "lost" is when every member has been tried in vain.
Doubt = Literal["reconnecting", "lost"]


class Contact(monitoring.ServerHeartbeatListener):
    """The driver keeps a heartbeat waiting on each member, which fails as the connection closes."""

    def __init__(self) -> None:
        self._made = False
        self._silent: dict[Address, bool] = {}

    def doubt(self, topology: TopologyDescription, preference: _ServerMode) -> Doubt | None:
        """Set while a client that once had an answer has no member to ask."""
        if not self._made or topology.has_readable_server(preference):
            return None
        members = topology.server_descriptions()
        return "lost" if members and all(map(self._silent.get, members)) else "reconnecting"

    def started(self, event: monitoring.ServerHeartbeatStartedEvent) -> None:
        pass

    def succeeded(self, event: monitoring.ServerHeartbeatSucceededEvent) -> None:
        self._made, self._silent[event.connection_id] = True, False

    def failed(self, event: monitoring.ServerHeartbeatFailedEvent) -> None:
        # After the one that was waiting, the driver tries a new connection at once.
        self._silent[event.connection_id] = not event.awaited
