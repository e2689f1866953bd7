"""What a generation records about itself, in the same write as its rows."""

from dataclasses import dataclass, field
from typing import Any, Self

import msgpack

from engine.buffer.events import Position
from engine.errors import require_format

FORMAT = 1
STATE_KEY = b"!state"


@dataclass(frozen=True)
class State:
    template: dict[str, Any]
    fingerprint: str
    coverage: str
    position: Position
    documents: int = 0
    entries: int = 0
    dead_letters: int = 0
    # Collections whose documents no event describes, such as one renamed into the pattern, each
    # with the number of the event that says so. They give no answers until they are scanned.
    unscanned: dict[str, int] = field(default_factory=dict)

    def pack(self) -> bytes:
        packed: bytes = msgpack.packb({"format": FORMAT, **vars(self)})
        return packed

    @classmethod
    def unpack(cls, packed: bytes, what: str) -> Self:
        values = msgpack.unpackb(packed)
        require_format(what, values.pop("format"), FORMAT)
        return cls(**values | {"position": Position(*values["position"])})
