"""Which collections a pattern matches, and which of them cannot be followed."""

from collections.abc import Iterable
from dataclasses import dataclass

from engine.config.template import Definition
from engine.source.client import Client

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


def list_matching(
    client: Client, definitions: Iterable[Definition], *, uuids: bool = False
) -> list[Listed]:
    """Everything that a definition covers, by name. Without `uuids` the server takes no locks."""
    by_database: dict[str, list[Definition]] = {}
    for definition in definitions:
        by_database.setdefault(definition.database, []).append(definition)
    found = []
    for database, group in by_database.items():
        regex = "|".join(sorted({each.template.pattern.regex for each in group}))
        rows = client[database].list_collections(
            filter={"name": {"$regex": regex}}, nameOnly=not uuids
        )
        for row in rows:
            if any(each.covers(database, row["name"]) for each in group):
                uuid = row.get("info", {}).get("uuid", b"")
                identity = uuid.bytes if hasattr(uuid, "bytes") else bytes(uuid)
                found.append(Listed(database, row["name"], row["type"], identity))
    return sorted(found, key=lambda listed: (listed.database, listed.name))
