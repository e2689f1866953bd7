"""Adds documents and highlights to an answer, as far as the caller's token may see them."""

from collections.abc import Iterable, Sequence
from typing import Any

import bson
import pymongo

from engine.common.errors import BadRequest, Forbidden, Unavailable
from engine.contract.search import Ref, SearchAnswer
from engine.kinds.base import Query
from engine.source.lookup import find_by_ids
from engine.source.source import Source
from engine.values import paths, raw, sortkey
from engine.values.paths import Path
from engine.values.raw import Fields, Value

_PATIENCE = 10.0
_MOST_BYTES = 32 << 20


class Reading:
    """What one search reads from MongoDB. Making it refuses what the token may not see."""

    def __init__(self, query: Query[Any], *, operator: bool, whole: bool = False) -> None:
        """With `whole`, whole documents are read, whatever the search asks for."""
        self._query = query
        self._fetch = whole or query.fetch
        self._highlighted = query.highlighted
        if operator:
            return
        name, allowed = query.definition.name, query.definition.template.fetchable
        hint = f"Use the operator's token, or list the field under `fetchable` in '{name}'."
        if self._fetch is True:
            raise Forbidden(
                "The read-only token may not fetch whole documents.",
                f"Name fields that '{name}' has under `fetchable`: {', '.join(allowed) or 'none'}.",
            )
        for field in (*(self._fetch or ()), *query.faceted):
            if field != "_id" and not _is_under(field, allowed):
                raise Forbidden(f"The read-only token may not see '{field[:80]}'.", hint)
        self._highlighted = [field for field in query.highlighted if _is_under(field, allowed)]
        if query.highlighted and not self._highlighted:
            raise Forbidden("The read-only token may not see any field of this index.", hint)

    def complete(self, answer: SearchAnswer, source: Source) -> SearchAnswer:
        query, wanted = self._query, self._fetch
        refs: Sequence[Ref] = getattr(answer, "refs", ())
        if not refs or (wanted is False and not self._highlighted):
            return answer
        ids = [raw.from_python(ref.id) for ref in refs]
        found = self._read(source, ids)
        completed, held = [], set()
        for ref, id_ in zip(refs, ids, strict=True):
            fields = found.get(sortkey.encode(id_))
            added: dict[str, object] = {}
            if self._highlighted:
                added["highlights"] = query.highlights(fields, self._highlighted) if fields else []
            if wanted is not False:
                added["document"] = _shown(fields, wanted) if fields else None
                held |= {f for f in _named(wanted) if fields and _has(fields, f)}
            completed.append(ref.model_copy(update=added))
        absent = [field for field in _named(wanted) if found and field not in held]
        notes = [*(answer.notes or ()), *(f"No document of this page has '{f}'." for f in absent)]
        return answer.model_copy(update={"refs": completed, "notes": notes or None})

    def _read(self, source: Source, ids: list[Value]) -> dict[bytes, Fields]:
        query = self._query
        assert query.collection
        namespace = (query.definition.database, query.collection)
        read = (*_named(self._fetch), *self._highlighted)
        names = None if self._fetch is True else {path.partition(".")[0] for path in read}
        found, room = {}, _MOST_BYTES
        try:
            with source.reading() as client, pymongo.timeout(_PATIENCE):
                # No document may be older than its entry.
                after = source.progress.through or source.monitor.last_write()
                for key, document in find_by_ids(client, namespace, ids, names, after):
                    found[key] = raw.fields(document)
                    if (room := room - len(document)) < 0:
                        raise BadRequest(
                            f"The documents of this page take more than {_MOST_BYTES >> 20} MiB.",
                            "Lower `limit`, or fetch fewer fields.",
                        )
        except Unavailable as error:
            hint = "Try again, or search without `fetch` and `highlight`."
            message = f"The documents cannot be read. {error.message}"
            raise Unavailable(message, hint, code=error.code) from None
        return found


def _named(fetched: bool | tuple[str, ...]) -> tuple[str, ...]:
    return () if isinstance(fetched, bool) else fetched


def _is_under(field: str, allowed: Iterable[str]) -> bool:
    return any(f"{field}.".startswith(f"{each}.") for each in allowed)


def _has(fields: Fields, field: str) -> bool:
    return any(paths.matched_values(fields, paths.parse(field), b""))


def _shown(fields: Fields, wanted: bool | tuple[str, ...]) -> dict[str, Any]:
    pairs = list(fields.items())
    if wanted is not True:
        pairs = _projected(pairs, [(b"_id",), *map(paths.parse, _named(wanted))])
    return bson.decode(raw.document(pairs), raw.LENIENT)


def _projected(pairs: list[tuple[bytes, Value]], kept: list[Path]) -> list[tuple[bytes, Value]]:
    """As MongoDB's projection, but paths may overlap."""
    projected = []
    for name, value in pairs:
        rests = [path[1:] for path in kept if path[0] == name]
        if rests and (inner := _projected_value(value, rests) if all(rests) else value):
            projected.append((name, inner))
    return projected


def _projected_value(value: Value, kept: list[Path]) -> Value | None:
    if value[0] == raw.OBJECT:
        return raw.object_of(_projected(raw.elements(value, 1), kept))
    if value[0] == raw.ARRAY:
        return raw.array_of(filter(None, (_projected_value(v, kept) for v in raw.items(value))))
    return None
