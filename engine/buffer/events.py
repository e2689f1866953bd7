"""What the buffer holds, and how a place in it is named."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Literal, NamedTuple, Self

from engine.common.errors import BadRequest
from engine.storage import packing
from engine.values import raw
from engine.values.raw import Value

# `touch` is an update that changed no field that a template names.
Operation = Literal[
    "insert", "update", "replace", "delete", "touch", "drop", "rename", "dropDatabase"
]
ON_A_DOCUMENT = frozenset({"insert", "update", "replace", "delete"})
ON_A_COLLECTION = frozenset({"drop", "rename", "dropDatabase"})

END_OF_EVENTS = b":"  # sorts after every key, since keys start with a digit

_KEY = re.compile(r"\d{10}-\d{10}(-[0-9A-Za-z]*)?")


class Position(NamedTuple):
    """The place just after an event. Numbers have no holes, so a lost event shows."""

    number: int
    key: bytes
    offset: int  # bytes ever buffered, up to here


ORIGIN = Position(0, b"", 0)


@dataclass
class Event:
    key: bytes
    time: float  # the server's wall clock, in Unix seconds
    operation: Operation
    database: str
    collection: str
    id: Value = b""
    # The named fields of the document as BSON, empty if it is gone. For a rename, its target.
    body: bytes = b""
    number: int = 0
    offset: int = 0

    @property
    def position(self) -> Position:
        return Position(self.number, self.key, self.offset)

    @property
    def target(self) -> tuple[str, str]:
        """The database and collection that a rename leads to."""
        names = raw.fields(self.body)
        return raw.to_python(names[b"db"]), raw.to_python(names[b"coll"])

    def pack(self) -> bytes:
        row = [self.time, self.operation, self.database, self.collection, self.id, self.body]
        return packing.pack([*row, self.number, self.offset])

    @classmethod
    def unpack(cls, key: bytes, packed: bytes) -> Self:
        return cls(key, *packing.unpack(packed))


def event_key(cluster_time: int, event_id: str = "") -> bytes:
    """A cluster time is its seconds and increment in one integer, as MongoDB stores it."""
    seconds, increment = str(cluster_time >> 32), str(cluster_time & 0xFFFFFFFF)
    return f"{seconds.zfill(10)}-{increment.zfill(10)}-{event_id}".encode()


def cluster_time_of(key: bytes) -> int:
    return int(key[:10]) << 32 | int(key[11:21])


def key_at(seconds: float) -> bytes:
    """The key before every event of that second."""
    return event_key(min(max(0, int(seconds)), 0xFFFFFFFF) << 32)


def parse_point(point: str | datetime, words: dict[str, bytes]) -> bytes:
    """The key for a buffer key, an ISO time (UTC unless it says otherwise) or one of `words`."""
    if isinstance(point, str):
        if point in words:
            return words[point]
        if _KEY.fullmatch(point):
            return point.encode()
        try:
            point = datetime.fromisoformat(point)
        except ValueError:
            raise BadRequest(
                f"'{point!s:.80}' is not a point in the buffer.",
                "Give a buffer key, an ISO time such as 2026-01-31T09:30:00Z, or "
                + " or ".join(f'"{word}"' for word in words)
                + ".",
            ) from None
    return key_at(point.replace(tzinfo=point.tzinfo or UTC).timestamp())
