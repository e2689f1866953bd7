"""What the templates want from the change stream, as a pipeline and as a local filter."""

import hashlib
import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from engine.config.template import Definition
from engine.values.selection import Everything, Selection


def whole_need(databases: Sequence[str]) -> str:
    """Names the buffer's coverage of every change in these databases, with whole documents."""
    return "whole:" + ",".join(sorted(databases))


class Interest:
    """With `whole`, as for a relay, everything in the databases is wanted."""

    def __init__(
        self, databases: Sequence[str], definitions: Sequence[Definition], *, whole: bool = False
    ) -> None:
        self.databases = tuple(databases)
        self.definitions = tuple(definitions)
        self.whole = whole
        self.needs = {each.need for each in definitions} | (
            {whole_need(databases)} if whole else set()
        )
        self.selection = lru_cache(maxsize=4096)(self._selection)
        self._names = sorted({name for each in definitions for name in each.names})
        described = json.dumps([sorted(databases), self._match()])
        self.digest = hashlib.sha256(described.encode()).hexdigest()[:16]

    def pipeline(self, *, documents: bool = True) -> list[dict[str, Any]]:
        """Events cut down on the server.

        An update brings only the names of the fields that changed. Asking the server to look the
        document up (`updateLookup`) is slower than our batched look-up, and kills the stream when
        change and document together pass 16 MB.
        """
        changed = [
            {
                "$map": {
                    "input": {"$objectToArray": "$updateDescription.updatedFields"},
                    "in": "$$this.k",
                }
            },
            "$updateDescription.removedFields",
            {"$ifNull": ["$updateDescription.truncatedArrays.field", []]},
        ]
        kept: dict[str, Any] = {
            "operationType": 1,
            "clusterTime": 1,
            "wallTime": 1,
            "db": "$ns.db",
            "coll": "$ns.coll",
            "documentKey._id": 1,
            "to": 1,
            "changed": {"$concatArrays": changed},
        }
        if documents and self.whole:
            kept["fullDocument"] = 1
        elif documents:
            kept |= {f"fullDocument.{name}": 1 for name in self._names}
        return [{"$match": self._match()}, {"$project": kept}]

    def _match(self) -> dict[str, Any]:
        wanted = sorted({(each.database, each.template.pattern.regex) for each in self.definitions})
        if self.whole:
            wanted = [(database, r"^(?!system\.)") for database in sorted(self.databases)]
        clauses: list[dict[str, Any]] = [
            {"operationType": {"$in": ["rename", "dropDatabase", "invalidate"]}}
        ]
        clauses += [{"ns.db": database, "ns.coll": {"$regex": regex}} for database, regex in wanted]
        return {"$or": clauses}

    def _selection(self, database: str, collection: str) -> Selection | None:
        """The fields wanted from a collection, or None if no template covers it."""
        if self.whole:
            followed = database in self.databases and not collection.startswith("system.")
            return Everything() if followed else None
        covering = [each for each in self.definitions if each.covers(database, collection)]
        return Selection(path for each in covering for path in each.paths) if covering else None
