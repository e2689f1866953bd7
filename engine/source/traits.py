"""What about a collection decides how MongoDB must be asked for its documents."""

import time
from typing import Any, NamedTuple

from pymongo.collection import Collection

from engine.source.commands import read_command

_KEPT_FOR = 300.0
_MOST_KEPT = 20_000


class Traits(NamedTuple):
    clustered: bool
    collated: bool


def traits_of(collection: Collection[Any]) -> Traits | None:
    """How a collection is stored and compared, or None if it does not exist.

    The member that it is read from is asked.
    """
    database = collection.database
    reply = read_command(
        database,
        "listCollections",
        filter={"name": collection.name},
        read_preference=collection.read_preference,
    )
    for listed in reply["cursor"]["firstBatch"]:
        options = listed.get("options", {})
        return Traits(bool(options.get("clusteredIndex")), "collation" in options)
    return None


class ClusteredCollections:
    """A cache of which collections are clustered. An outdated answer costs only time."""

    def __init__(self) -> None:
        self._known: dict[str, tuple[bool, float]] = {}

    def __contains__(self, collection: Collection[Any]) -> bool:
        clustered, until = self._known.get(collection.full_name, (False, 0.0))
        if time.monotonic() < until:
            return clustered
        if (traits := traits_of(collection)) is None:
            return False
        if len(self._known) >= _MOST_KEPT:
            self._known.clear()
        self._known[collection.full_name] = (traits.clustered, time.monotonic() + _KEPT_FOR)
        return traits.clustered

    def forget(self, database: str, collection: str) -> None:
        self._known.pop(f"{database}.{collection}", None)
