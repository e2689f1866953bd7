"""Which collections a pattern matches, and which of them cannot be followed."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from bson.raw_bson import RawBSONDocument

from engine.config.databases import Databases
from engine.config.template import Definition
from engine.source.client import Client, committed

_SAMPLE = 1000
_SAMPLED_COLLECTIONS = 5
_WHY_NOT = {
    "view": "is a view, and MongoDB reports no changes for views. "
    "Index the collection that it is based on, or narrow the pattern.",
    "timeseries": "is a time-series collection, and MongoDB reports no changes for those. "
    "Copy its data to an ordinary collection, or narrow the pattern.",
}


@dataclass(frozen=True)
class Listed:
    database: str
    name: str
    type: str
    uuid: bytes

    @property
    def namespace(self) -> str:
        return f"{self.database}.{self.name}"

    @property
    def obstacle(self) -> str | None:
        """Why this cannot be indexed, if it cannot."""
        if self.type == "collection":
            return None
        return f"{self.namespace} {_WHY_NOT.get(self.type, 'has no change stream.')}"


def list_databases(client: Client, followed: Databases) -> list[str]:
    """The databases that are named, and those that exist and match a pattern."""
    existing = client.list_database_names() if followed.patterns else ()
    return list(dict.fromkeys([*followed.named, *sorted(filter(followed.__contains__, existing))]))


def list_all(client: Client, databases: Iterable[str], *, uuids: bool = False) -> list[Listed]:
    """The collections of a database, by name. Without `uuids` the server takes no locks."""
    found = []
    for database in databases:
        for row in client[database].list_collections(nameOnly=not uuids):
            uuid = row.get("info", {}).get("uuid", b"")
            identity = uuid.bytes if hasattr(uuid, "bytes") else bytes(uuid)
            if not row["name"].startswith("system."):
                found.append(Listed(database, row["name"], row["type"], identity))
    return sorted(found, key=lambda listed: (listed.database, listed.name))


def list_matching(client: Client, definition: Definition) -> list[Listed]:
    listed = list_all(client, [definition.database])
    return [each for each in listed if definition.covers(each.database, each.name)]


def count_documents(client: Client, definition: Definition) -> dict[str, int]:
    """The collections that a scan would read, each with about how many documents it holds."""
    return {
        listed.name: client[definition.database][listed.name].estimated_document_count()
        for listed in list_matching(client, definition)
        if not listed.obstacle
    }


def count_matching(client: Client, definition: Definition, counts: Mapping[str, int]) -> int:
    """About how many of these documents the template's filter takes, by a sample."""
    total, matcher = sum(counts.values()), definition.matcher
    if not (matcher and total):
        return total
    largest = sorted(counts, key=counts.__getitem__)[-_SAMPLED_COLLECTIONS:]
    matching = 0.0
    for name in filter(counts.get, largest):
        size = _SAMPLE if counts[name] <= _SAMPLE else max(100, min(_SAMPLE, counts[name] // 25))
        source = committed(client, definition.database, name)
        stages: list[dict[str, Any]] = [
            {"$sample": {"size": size}},
            {"$match": RawBSONDocument(matcher.query)},
        ]
        found = source.aggregate(
            [*stages, {"$count": "n"}], collation={"locale": "simple"}, maxTimeMS=20_000
        )
        matching += sum(each["n"] for each in found) * max(1.0, counts[name] / size)
    return round(matching * total / sum(counts[name] for name in largest))
