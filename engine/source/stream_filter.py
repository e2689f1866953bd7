"""What the templates want from the change stream, as a pipeline and as a local filter."""

import hashlib
import json
import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from engine.config.databases import Databases
from engine.config.template import Definition
from engine.values.selection import Everything, Selection

# Atlas's shared tiers keep a database under this prefix, and do not always take it off an event.
_TENANT_PREFIX = re.compile(r"\A[0-9a-fA-F]{24}_")


class _Wanted(NamedTuple):
    """The collections that are wanted of one database."""

    names: tuple[str, ...]
    regexes: tuple[str, ...]


_WHOLE = _Wanted((), (r"^(?!system\.)",))


def whole_coverage_key(followed: Databases) -> str:
    """Names the buffer's coverage of every change in these databases, with whole documents."""
    return "whole:" + ",".join(sorted(followed.entries))


class StreamFilter:
    """Which events and fields the stream must deliver.

    With `whole`, as for a relay, that is everything in the followed databases.

    Otherwise a pattern's database is in the filter once it has a definition, and by its name:
    MongoDB would try a regular expression on every oplog entry.
    """

    def __init__(
        self, followed: Databases, definitions: Sequence[Definition], *, whole: bool = False
    ) -> None:
        self.followed = followed
        defined = () if whole else (each.database for each in definitions)
        self.databases = tuple(dict.fromkeys([*followed.named, *defined]))
        self.definitions = tuple(definitions)
        self.whole = whole
        self.coverage_keys = {each.coverage_key for each in definitions} | (
            {whole_coverage_key(followed)} if whole else set()
        )
        self.followed_name = lru_cache(maxsize=4096)(self._followed_name)
        self.selection = lru_cache(maxsize=4096)(self._selection)
        self.selection_left = lru_cache(maxsize=4096)(self._selection_left)
        self._names = sorted({name for each in definitions for name in each.names})
        self._by_database: dict[str, list[Definition]] = {
            name: [] for name in sorted(self.databases)
        }
        for each in definitions:
            self._by_database.get(each.database, []).append(each)
        self._wanted = {name: self._wanted_by(own) for name, own in self._by_database.items()}
        self.digest = self._digest(self._match())

    @property
    def former_digest(self) -> str:
        """The digest that earlier releases gave this filter, and left in resume points.

        It let through all that this one does, and other databases' renames and drops as well.
        """
        clauses: list[dict[str, Any]] = [
            {"operationType": {"$in": ["rename", "dropDatabase", "invalidate"]}}
        ]
        for database, (names, regexes) in self._wanted.items():
            exact = [{"db": database, "coll": name} for name in names]
            clauses += [{"ns": {"$in": exact}}] if exact else []
            clauses += [{"ns.db": database, "ns.coll": {"$regex": regex}} for regex in regexes]
        return self._digest({"$or": clauses})

    def _followed_name(self, database: str) -> str | None:
        """The followed database that an event means by this name, if any."""
        if self._wanted_of(database):
            return database
        bare = _TENANT_PREFIX.sub("", database)
        return bare if self._wanted_of(bare) else None

    def lets_through(self, database: str, collection: str) -> bool:
        """Whether the filter passes this collection.

        Its regular expressions match a little more than patterns do.
        """
        names, regexes = self._wanted_of(database) or ((), ())
        return collection in names or any(re.search(regex, collection) for regex in regexes)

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
        """MongoDB tries each clause on every oplog entry, so databases that can share one do.

        It pays most for a regular expression, and for a test of `ns` as a whole, which Atlas's free
        tier forbids besides. A stream on one database need not test that database's name at all.
        """
        if sole := self.followed.sole:
            return {"$or": [{"operationType": "invalidate"}, *_within(self._wanted[sole])]}
        groups: dict[_Wanted, list[str]] = {}
        for database, wanted in self._wanted.items():
            groups.setdefault(wanted, []).append(database)
        tests = [(_one_of(databases), wanted) for wanted, databases in groups.items()]
        targets = [_one_of(list(self._wanted))] if self._wanted else []
        if self.whole and self.followed.patterns:
            targets.append({"$regex": self.followed.regex, "$nin": list(self.followed.excluded)})
            tests.append((targets[-1], _WHOLE))
        clauses: list[dict[str, Any]] = [{"operationType": "invalidate"}]
        clauses += [{"operationType": "rename", "to.db": each} for each in targets]
        clauses += [{"ns.db": test, "$or": _within(wanted)} for test, wanted in tests]
        return {"$or": clauses}

    def _wanted_of(self, database: str) -> _Wanted | None:
        found = self._wanted.get(database)
        return _WHOLE if found is None and self.whole and database in self.followed else found

    def _wanted_by(self, definitions: Sequence[Definition]) -> _Wanted:
        if self.whole:
            return _WHOLE
        patterns = {each.template.pattern for each in definitions}
        return _Wanted(
            tuple(sorted({each.shape for each in patterns if each.is_literal})),
            tuple(sorted({each.regex for each in patterns if not each.is_literal})),
        )

    def _digest(self, match: dict[str, Any]) -> str:
        described = json.dumps([sorted(self.databases), match])
        return hashlib.sha256(described.encode()).hexdigest()[:16]

    def _selection(self, database: str, collection: str) -> Selection | None:
        """The fields wanted from a collection, or None if no template covers it."""
        if self.whole:
            followed = database in self.followed and not collection.startswith("system.")
            return Everything() if followed else None
        own = self._by_database.get(database, ())
        covering = [each for each in own if each.covers(database, collection)]
        return Selection(path for each in covering for path in each.paths) if covering else None

    def _selection_left(self, database: str, collection: str) -> Selection | None:
        """What is still to be cut from a document that has come through the pipeline."""
        selection = self.selection(database, collection)
        return selection and selection.left_by(self._names)


def _within(wanted: _Wanted) -> list[dict[str, Any]]:
    """The clauses of which an event in a followed database must meet one."""
    clauses: list[dict[str, Any]] = [{"operationType": {"$in": ["rename", "dropDatabase"]}}]
    clauses += [{"ns.coll": _one_of(wanted.names)}] if wanted.names else []
    clauses += [{"ns.coll": {"$regex": "|".join(wanted.regexes)}}] if wanted.regexes else []
    return clauses


def _one_of(names: Sequence[str]) -> object:
    return names[0] if len(names) == 1 else {"$in": list(names)}
