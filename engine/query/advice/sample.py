"""The documents that a template is judged on."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from bson.raw_bson import RawBSONDocument
from pymongo.errors import ExecutionTimeout

from engine.common.errors import suggest
from engine.config.template import Definition
from engine.source.client import Client, committed, state_of
from engine.source.lookup import sample
from engine.values import paths, raw
from engine.values.raw import Fields, Value

_COLLECTIONS = 3
_DOCUMENTS = 100  # from each of them
_FEW = 20
_LOOKING_SECONDS = 1.0  # in all, for what the sample lacks


class Advice(NamedTuple):
    problem: str
    remedy: str


class Sample:
    def __init__(self, client: Client, definition: Definition, collections: Sequence[str]) -> None:
        self._client = client
        self._database = database = definition.database
        self._collections = names = collections[:_COLLECTIONS]
        self._seconds_left = _LOOKING_SECONDS
        self.documents = [
            raw.fields(document)
            for name in names
            for document in sample(client, (database, name), _DOCUMENTS, None)
        ]
        self.taken = self.documents  # those that the template's filter takes
        if self.documents and (matcher := definition.matcher):
            self.taken = list(filter(matcher.matches, self.documents))
            self.taken = self.taken or self.look_for(RawBSONDocument(matcher.query), _FEW)

    def look_for(self, query: Mapping[str, Any], limit: int = 1) -> list[Fields]:
        """Briefly ask for what the sample lacks, since it may just be rare."""
        found: list[Fields] = []
        for name in self._collections:
            if found or self._seconds_left <= 0:
                break
            started = time.monotonic()
            cursor = committed(self._client, self._database, name).find(
                query,
                limit=limit,
                batch_size=1 if limit == 1 else 2,  # a time-out then keeps what was found
                collation={"locale": "simple"},
                max_time_ms=1 + int(self._seconds_left * 500),
            )
            with suppress(ExecutionTimeout), cursor:
                for document in cursor:
                    found.append(raw.fields(bytes(document.raw)))
            self._seconds_left -= time.monotonic() - started
        state_of(self._client).count(len(found))
        return found

    def ignoring_case(self) -> Iterator[str]:
        """The collections whose default collation ignores case."""
        wanted = {"name": {"$in": list(self._collections)}}
        for listed in self._client[self._database].list_collections(filter=wanted):
            collation = listed.get("options", {}).get("collation", {})
            if collation.get("strength", 3) < 3 and not collation.get("caseLevel"):
                yield listed["name"]

    def spelling_of(self, field: str) -> str:
        """A hint for a path that no document has."""
        parent, dot, _ = field.rpartition(".")
        holders = self.documents
        if parent:
            found = (v for each in holders for v in paths.leaves(each, paths.parse(parent)))
            holders = [raw.members(value) for value in found if value[0] == raw.OBJECT]
        if not holders:
            parent, dot, holders = "", "", self.documents
        names = {parent + dot + key.decode(errors="replace") for each in holders for key in each}
        return "Check its spelling." if field in names else suggest(field, names)


def present(values: Iterable[Value | None]) -> list[Value]:
    return [value for value in values if value and value[0] not in (raw.NULL, raw.UNDEFINED)]


def commonest_type(values: Iterable[Value]) -> str:
    return Counter(map(raw.type_name, values)).most_common(1)[0][0]
