"""What the templates want from the change stream, as a pipeline and as a local filter."""

import hashlib
import json
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from engine.config.template import Definition
from engine.values.selection import Selection


class Interest:
    def __init__(self, databases: Sequence[str], definitions: Sequence[Definition]) -> None:
        self.databases = tuple(databases)
        self.definitions = tuple(definitions)
        self.needs = {definition.need for definition in definitions}
        self.selection = lru_cache(maxsize=4096)(self._selection)
        self._names = sorted({path[0].decode() for each in definitions for path in each.paths})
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
        if documents:
            kept |= {f"fullDocument.{name}": 1 for name in self._names}
        return [{"$match": self._match()}, {"$project": kept}]

    def _match(self) -> dict[str, Any]:
        wanted = sorted({(each.database, each.template.pattern.regex) for each in self.definitions})
        clauses: list[dict[str, Any]] = [
            {"operationType": {"$in": ["rename", "dropDatabase", "invalidate"]}}
        ]
        clauses += [{"ns.db": database, "ns.coll": {"$regex": regex}} for database, regex in wanted]
        return {"$or": clauses}

    def _selection(self, database: str, collection: str) -> Selection | None:
        """The fields wanted from a collection, or None if no template covers it."""
        covering = [each for each in self.definitions if each.covers(database, collection)]
        return Selection(path for each in covering for path in each.paths) if covering else None
