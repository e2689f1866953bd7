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
        self.selection_left = lru_cache(maxsize=4096)(self._selection_left)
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
            "wallTime": {"$toDouble": "$wallTime"},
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
        """MongoDB pays for a regular expression at every oplog entry, so exact names use none."""
        clauses: list[dict[str, Any]] = [
            {"operationType": {"$in": ["rename", "dropDatabase", "invalidate"]}}
        ]
        for database in sorted(self.databases):
            patterns = {e.template.pattern for e in self.definitions if e.database == database}
            names = sorted({each.shape for each in patterns if each.is_literal})
            regexes = sorted({each.regex for each in patterns if not each.is_literal})
            if self.whole:
                names, regexes = [], [r"^(?!system\.)"]
            exact = [{"db": database, "coll": name} for name in names]
            clauses += [{"ns": {"$in": exact}}] if exact else []
            clauses += [{"ns.db": database, "ns.coll": {"$regex": regex}} for regex in regexes]
        return {"$or": clauses}

    def _selection(self, database: str, collection: str) -> Selection | None:
        """The fields wanted from a collection, or None if no template covers it."""
        if self.whole:
            followed = database in self.databases and not collection.startswith("system.")
            return Everything() if followed else None
        covering = [each for each in self.definitions if each.covers(database, collection)]
        return Selection(path for each in covering for path in each.paths) if covering else None

    def _selection_left(self, database: str, collection: str) -> Selection | None:
        """What is still to be cut from a document that has come through the pipeline."""
        selection = self.selection(database, collection)
        return selection and selection.left_by(self._names)
