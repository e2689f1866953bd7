"""How long an engine that a window or a command started goes on running."""

from typing import Literal

from engine.common.validation import Input
from engine.contract.status import Lingering

# Once its last client has gone, it ends at once, when no job is running, or not at all.
Until = Literal["unused", "idle", "stopped"]


class LingerRequest(Input):
    until: Until | None = None  # absent: at least until it is idle


class Lifetime(Lingering):
    """An engine of an earlier release gives only `lingering`, and stays only until it is idle."""

    until: Until = "idle"
    clients: int = 0  # that are attached
