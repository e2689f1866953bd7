"""MongoDB's own indexes in words, and the mongosh commands that hide and unhide one."""

import json
from collections import defaultdict
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from console.text import bson_text, units
from console.text.advice import Tone
from engine.contract.server_indexes import ServerIndex, ServerIndexList

_LONG_ENOUGH = 7 * 86400  # seconds of counting, after which weekly work has had its turn
_DUTIES = {
    "_id": "Every collection has this index, and it cannot be hidden.",
    "unique": "It enforces uniqueness, which no count of uses shows.",
    "ttl": "It expires documents, which no count of uses shows.",
    "shard_key": "It supports the shard key, which no count of uses shows.",
}
_UNKNOWN_WITHOUT = {
    "indexStats": "uses",
    "inprog": "the progress of builds",
    "collStats": "sizes",
    "listIndexes": "every collection's indexes",
    "find": "which indexes are covered",
    "find on config": "which indexes of a sharded cluster are covered",
}
_FLAGS = {
    "unique": "unique", "sparse": "sparse", "partialFilterExpression": "partial",
    "expireAfterSeconds": "TTL", "collation": "collation", "clustered": "clustered",
}  # fmt: skip


class Finding(NamedTuple):
    tone: Tone
    word: str


def finding(index: ServerIndex) -> Finding:
    if index.building:
        share = share_built(index)
        return Finding("busy", "building" if share is None else f"building, {int(share * 100)}%")
    if index.hidden:
        return Finding("quiet", "hidden")
    if index.covered_by:
        return Finding("warn", "covered, unused" if index.unused else "covered")
    if index.unused:
        return Finding("warn", "unused")
    if index.uses:
        return Finding("good", "in use")
    if index.duty:
        return Finding("good", "needed")
    return Finding("quiet", "use unknown" if index.uses is None else "no use seen")


def may_go(index: ServerIndex) -> bool:
    return _idle(index) or index.covered_by is not None


def _idle(index: ServerIndex) -> bool:
    """Unused on the members that were asked, which may not be all."""
    return index.uses == 0 and not (index.duty or index.hidden or index.building)


def share_built(index: ServerIndex) -> float | None:
    """Of the build's present phase."""
    progress = index.progress
    if progress and progress.total and progress.done is not None:
        return min(1.0, progress.done / progress.total)
    return None


def keys(index: ServerIndex) -> str:
    """As they were given to `createIndex`, then the options that change what the index does."""
    shown: dict[str, object] = {}
    for field, value in index.keys.items():
        if field == "_fts":
            shown |= dict.fromkeys(index.options.get("weights", ()), "text")
        elif field != "_ftsx":
            shown[field] = value
    given = index.options
    flags = [word for option, word in _FLAGS.items() if given.get(option, False) is not False]
    return " ".join(filter(None, [bson_text.shell(shown), ", ".join(flags)]))


def options(index: ServerIndex) -> str:
    return bson_text.shell(index.options) if index.options else ""


def explanation(index: ServerIndex, found: ServerIndexList) -> str:
    """Why the index has its finding, and what to mind before hiding it."""
    if index.building:
        return _building(index)
    siblings = [each for each in found.indexes if each.collection == index.collection]
    said = []
    if index.hidden:
        said.append("It is hidden: queries cannot use it, but writes still keep it current.")
    if wide := next((each for each in siblings if each.name == index.covered_by), None):
        said.append(f"{wide.name} starts with the same keys, so it can serve the same queries.")
        if _idle(wide) and not index.hidden:
            said.append("That one shows no use: hide either, but not both.")
    if index.duty:
        said.append(_DUTIES[index.duty])
    if not index.hidden:
        said += _use(index, found.not_asked)
    if narrow := [each.name for each in siblings if each.covered_by == index.name]:
        said.append(f"Keep it if you hide or drop {_listed(narrow, 'or')}, which it covers.")
    if may_go(index) and not index.hidden:
        said.append("Hide it for a while before you drop it.")
    if can_hide(index) and not index.hidden:
        said.append(f"Once it is hidden, {_what_fails(index)} will fail.")
    return " ".join(said)


def uses_by_member(index: ServerIndex) -> str:
    return "\n".join(
        f"{each.member}: {units.count(each.uses)} since {units.moment(each.since)}"
        for each in index.members
    )


def summary(indexes: Sequence[ServerIndex]) -> str:
    sizes = [each.bytes for each in indexes if each.bytes is not None]
    count = units.counted(len(indexes), "index", "indexes")
    return f"{count}, {units.size(sum(sizes))}" if sizes else count


def notes(found: ServerIndexList) -> list[str]:
    """What the list lacks, and how to get it."""
    lacking = defaultdict(list)
    for each in found.missing_privileges:
        lacking[each.role, each.database].append(_UNKNOWN_WITHOUT.get(each.action, each.action))
    said = [
        f"To see {_listed(what)}, grant IndexDesk's user the role {role} on {database}."
        for (role, database), what in lacking.items()
    ]
    if found.not_asked and any(each.uses is not None for each in found.indexes):
        said.append(
            f"Uses on {_listed(found.not_asked)} could not be counted, so an index with no use "
            "seen may be in use there."
        )
    if found.collections_left_out:
        total = found.collections + found.collections_left_out
        said.append(
            f"To spare the server, only the first {found.collections:,} of {total:,} collections "
            "were read."
        )
    if found.problems:
        said.append(f"Some figures are missing: {' '.join(found.problems[:3])} Try again later.")
    return said


def can_hide(index: ServerIndex) -> bool:
    return index.duty not in ("_id", "shard_key") and not index.building


def command(database: str, index: ServerIndex, *, hide: bool) -> str:
    collection = f"db.getSiblingDB({_quoted(database)}).getCollection({_quoted(index.collection)})"
    return f"{collection}.{'hideIndex' if hide else 'unhideIndex'}({_quoted(index.name)})"


def _quoted(name: str) -> str:
    """A JavaScript string on one line, in which nothing is invisible or acts on a terminal."""
    text = json.dumps(name, ensure_ascii=False)
    return "".join(each if each.isprintable() else json.dumps(each)[1:-1] for each in text)


def _building(index: ServerIndex) -> str:
    if (progress := index.progress) is None:
        return "MongoDB is building it. Queries cannot use it yet."
    counts = f", {units.count(progress.done)} of {units.count(progress.total)}"
    return (
        f"MongoDB is building it: {progress.phase}{counts if progress.total else ''}. "
        "Each phase of a build counts from zero."
    )


def _use(index: ServerIndex, not_asked: Sequence[str]) -> list[str]:
    if index.uses is None or index.since is None:
        return [] if index.duty else ["How often it is used is not known."]
    members = len(index.members)
    where = f" on {units.counted(members, 'member')}" if members > 1 or not_asked else ""
    if index.uses:
        return [f"Used {units.counted(index.uses, 'time')}{where}, {_counting(index)}."]
    if index.duty:
        return []
    age = max(0.0, (datetime.now(UTC) - index.since).total_seconds())
    said = [f"No query has used it{where} in the {units.duration(age)} that MongoDB has counted."]
    if age < _LONG_ENOUGH:
        said.append("A rare one may still need it.")
    if not_asked:
        said.append(f"It may be in use on {_listed(not_asked, 'or')}.")
    return said


def _what_fails(index: ServerIndex) -> str:
    types = set(index.keys.values())
    if "text" in types:
        return "$text queries"
    return "$near and $geoNear queries" if types & {"2d", "2dsphere"} else "a query that hints it"


def _counting(index: ServerIndex) -> str:
    first = min((each.since for each in index.members), default=index.since)
    return f"counted since {units.moment(first)}"


def _listed(names: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
