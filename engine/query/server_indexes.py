"""MongoDB's own indexes in one database, with what can be said of each."""

import time
from collections.abc import Iterator
from functools import cache

from engine.contract.server_indexes import MemberUses, ServerIndex, ServerIndexList
from engine.source.client import Client
from engine.source.index_probe import IndexProbe
from engine.source.redundancy import covered, duty_of

# A reading begins no further collection once it has reached one of these.
MOST_COLLECTIONS = 500
MOST_INDEXES = 2000
MOST_SECONDS = 20.0

_MOST_PROBLEMS = 10
_NOT_OPTIONS = {"v", "key", "name", "ns", "background", "hidden"}


def server_indexes(client: Client, database: str, only: str | None = None) -> ServerIndexList:
    """Those of the database's collections in the order of their names, or of `only` one."""
    deadline = time.monotonic() + MOST_SECONDS
    probe = IndexProbe(client, database)
    collections = probe.collections(only)
    probe.find_members()
    indexes: list[ServerIndex] = []
    read = 0
    for name, type_ in collections.items():
        if read >= MOST_COLLECTIONS or len(indexes) >= MOST_INDEXES or time.monotonic() > deadline:
            break
        indexes += _of_collection(probe, name, type_, deadline)
        read += 1
    builds = probe.builds() if any(each.building for each in indexes) else {}
    return ServerIndexList(
        indexes=[
            each.model_copy(update={"progress": builds.get((each.collection, each.name))})
            if each.building
            else each
            for each in indexes
        ],
        database=database,
        collections=read,
        collections_left_out=len(collections) - read,
        not_asked=sorted(probe.not_asked),
        missing_privileges=list(probe.missing.values()),
        problems=probe.problems[:_MOST_PROBLEMS],
    )


def _of_collection(
    probe: IndexProbe, collection: str, type_: str, deadline: float
) -> Iterator[ServerIndex]:
    listed = probe.specs(collection)
    if listed == []:  # dropped meanwhile
        return
    counts, storage = probe.uses(collection) or [], probe.storage(collection) or []
    specs = {each["name"]: each for each in listed or (row["spec"] for row in counts)}
    building = {row["name"] for row in counts if row.get("building")}
    building.update(name for row in storage for name in row.get("indexBuilds", ()))
    uses: dict[str, list[MemberUses]] = {name: [] for name in specs}
    for row in counts:
        ops, since = row["accesses"]["ops"], row["accesses"]["since"]
        uses.get(row["name"], []).append(MemberUses(member=row["host"], uses=ops, since=since))
    hosts = len({row["host"] for row in counts})

    @cache
    def arrays(name: str) -> set[str] | None:
        everywhere = len(uses[name]) == hosts  # not so during a rolling build
        usable = everywhere and name not in building and time.monotonic() < deadline
        return probe.arrays(collection, specs[name]) if usable else None

    shard_key = probe.shard_key(collection, type_)
    covers: dict[str, str] = {}
    # A time-series index is on its buckets' bounds, where the rules for key prefixes do not hold.
    if shard_key is not None and type_ == "collection":
        covers = covered(list(specs.values()), lambda spec: arrays(spec["name"]), shard_key)
    for name, spec in specs.items():
        sizes = [row["indexSizes"][name] for row in storage if name in row.get("indexSizes", ())]
        total = sum(each.uses for each in uses[name]) if uses[name] else None
        duty, hidden = duty_of(spec, shard_key or ()), bool(spec.get("hidden"))
        yield ServerIndex(
            collection=collection,
            name=name,
            keys={field: _key_type(value) for field, value in spec["key"].items()},
            bytes=sum(sizes) if sizes else None,
            uses=total,
            since=max((each.since for each in uses[name]), default=None),
            covered_by=covers.get(name),
            building=name in building,
            unused=total == 0 and not (duty or hidden or name in building or probe.not_asked),
            hidden=hidden,
            duty=duty,
            options={key: value for key, value in spec.items() if key not in _NOT_OPTIONS},
            members=uses[name],
        )


def _key_type(value: object) -> int | float | str:
    """A direction as a plain number, whichever of BSON's it was given as, or a type's name."""
    if isinstance(value, int | float):
        return int(value) if float(value).is_integer() else float(value)
    return str(value)
