"""Asks MongoDB about its own indexes. No call reads a document or waits long."""

import re
from collections.abc import Callable, Iterator, Mapping
from typing import Any, TypeVar

import pymongo
from pymongo import ReadPreference
from pymongo.errors import NetworkTimeout, OperationFailure, PyMongoError
from pymongo.read_preferences import Nearest, _ServerMode
from pymongo.server_selectors import Selection

from engine.contract.server_indexes import BuildProgress, MissingPrivilege
from engine.source.client import Client
from engine.source.commands import read_command
from engine.source.diagnosis import ATLAS_REFUSAL, UNAUTHORIZED
from engine.source.members import Address
from engine.source.redundancy import Spec

T = TypeVar("T")
Row = dict[str, Any]

CALL_SECONDS = 3.0
_GONE = (26, 166)  # the collection was dropped meanwhile, or a view has taken its name
_BUCKETS = "system.buckets."  # holds a time-series collection's data
_SHARDS_SECONDARIES = "some secondaries of each shard"
_PHASE = re.compile(r"Index Build: ([a-z ]+?)(?: Index Build|:|$)")


class _Member(Nearest):
    def __init__(self, address: Address) -> None:
        super().__init__()
        self._address = address

    def __call__(self, selection: Selection) -> Selection:
        found = [s for s in selection.server_descriptions if s.address == self._address]
        return selection.with_server_descriptions([each for each in found if each.is_readable])


class IndexProbe:
    """One reading of one database. What cannot be learnt is None, and the probe notes why."""

    def __init__(self, client: Client, database: str) -> None:
        self.missing: dict[str, MissingPrivilege] = {}
        self.problems: list[str] = []
        self.not_asked: set[str] = set()
        self._client = client
        self._database = client[database]
        self._secondaries: dict[str, _ServerMode] = {}
        self._granted: dict[str, set[str]] = {}  # for a refused action, where it is allowed
        self._sharded = False

    def collections(self, only: str | None) -> dict[str, str]:
        """Each one's type, by name. Asked this way, it takes no lock and no privilege."""
        with pymongo.timeout(2 * CALL_SECONDS):
            rows = self._database.list_collections(
                filter={"name": only} if only else {}, nameOnly=True, authorizedCollections=True
            )
            found = sorted((row["name"], row["type"]) for row in rows)
        return {n: type_ for n, type_ in found if type_ != "view" and not n.startswith("system.")}

    def find_members(self) -> None:
        """Each member counts only its own uses, so every one that can be reached is asked."""
        admin = self._client.admin
        with pymongo.timeout(CALL_SECONDS):
            hello = read_command(admin, "hello")
        if hello.get("msg") == "isdbgrid":
            self._sharded = True
            self._secondaries = {_SHARDS_SECONDARIES: ReadPreference.SECONDARY_PREFERRED}
            self.not_asked = {_SHARDS_SECONDARIES}
            return
        members = {*hello.get("hosts", ()), *hello.get("passives", ())}
        try:
            with pymongo.timeout(CALL_SECONDS):
                listed = read_command(admin, "replSetGetConfig")["config"]["members"]
            members = {each["host"] for each in listed if not each.get("arbiterOnly")}
        except OperationFailure:
            members.add("any hidden members")  # `hello` leaves them out
        for address, server in self._client.topology_description.server_descriptions().items():
            name = "{}:{}".format(*(server.me or address))
            unheard = not (server.is_server_type_known or server.error)  # just after the start
            if name in members - {hello.get("me")} and (server.is_readable or unheard):
                self._secondaries[name] = _Member(address)
        self.not_asked = members - {hello.get("me"), *self._secondaries}

    def specs(self, collection: str) -> list[Row] | None:
        listing = self._database[collection].list_indexes
        return self._ask("listIndexes", collection, lambda: [dict(each) for each in listing()])

    def storage(self, collection: str) -> list[Row] | None:
        """`indexSizes` and `indexBuilds`, in a row for each shard."""
        wanted = {name: f"$storageStats.{name}" for name in ("indexSizes", "indexBuilds")}
        stages: list[Row] = [{"$collStats": {"storageStats": {}}}, {"$project": wanted}]
        return self._ask("collStats", collection, lambda: self._rows(collection, stages))

    def uses(self, collection: str) -> list[Row] | None:
        """A row for each index on each member."""
        stages: list[Row] = [{"$indexStats": {}}]
        rows = self._ask("indexStats", collection, lambda: self._rows(collection, stages))
        if rows is None:
            return None
        for name, member in list(self._secondaries.items()):
            try:
                with pymongo.timeout(CALL_SECONDS):
                    rows += self._rows(collection, stages, member)
            except PyMongoError:
                del self._secondaries[name]
                self.not_asked.add(name)
        # A member may have answered twice: after an election, or in a shard without a secondary.
        return list({(row["host"], row["name"]): row for row in rows}.values())

    def arrays(self, collection: str, spec: Spec) -> set[str] | None:
        """An index's multikey fields, from a plan that is never run and counts as no use."""
        find = {"find": collection, "hint": spec["name"]}
        find["filter"] = spec.get("partialFilterExpression", {})
        find["collation"] = spec.get("collation", {"locale": "simple"})
        plan = self._ask(
            "find",
            collection,
            lambda: read_command(self._database, "explain", find, verbosity="queryPlanner"),
        )
        scans = [each for each in _nested(plan) if each.get("stage") == "IXSCAN"]
        found = set()
        for scan in scans:
            fields = {field for field, paths in scan.get("multiKeyPaths", {}).items() if paths}
            found |= fields or set(spec["key"] if scan.get("isMultiKey") else ())
        return found if scans else None

    def shard_key(self, collection: str, type_: str) -> list[str] | None:
        """Its fields, of which there are none if the collection is not sharded."""
        if not self._sharded:
            return []
        series = type_ == "timeseries"
        wanted = {"_id": f"{self._database.name}.{_BUCKETS * series}{collection}"}
        listed = self._client.config.collections
        rows = self._ask("find on config", collection, lambda: list(listed.find(wanted)))
        if rows is None or (rows and series):  # that key is in the buckets' own field names
            return None
        return [field for row in rows for field in row.get("key", ())]

    def builds(self) -> dict[tuple[str, str], BuildProgress]:
        """By collection and index. Of several shards, the one that is least far in its phase."""
        prefix = f"{self._database.name}."
        ours = {"ns": {"$regex": f"^{re.escape(prefix)}"}, "msg": {"$regex": "^Index Build"}}
        stages: list[Row] = [
            {"$currentOp": {"allUsers": True, "idleConnections": True}},  # a build may pause
            {"$match": ours},
            {"$project": {"ns": 1, "msg": 1, "progress": 1, "command.indexes.name": 1}},
        ]
        rows = self._ask("inprog", "", lambda: list(self._client.admin.aggregate(stages)))
        found = {}
        for row in sorted(rows or (), key=_share_done, reverse=True):
            collection = row["ns"].removeprefix(prefix).removeprefix(_BUCKETS)
            phase, counts = _PHASE.match(row["msg"]), row.get("progress", {})
            for index in row.get("command", {}).get("indexes", ()):
                found[collection, index.get("name")] = BuildProgress(
                    phase=phase[1] if phase else row["msg"],
                    done=counts.get("done"),
                    total=counts.get("total"),
                )
        return found

    def _rows(
        self, collection: str, stages: list[Row], member: _ServerMode = ReadPreference.PRIMARY
    ) -> list[Row]:
        asked = self._database.get_collection(collection, read_preference=member)
        return list(asked.aggregate(stages))

    def _ask(self, action: str, collection: str, call: Callable[[], T]) -> T | None:
        if action in self._granted and collection not in self._granted[action]:
            return None
        try:
            with pymongo.timeout(CALL_SECONDS):
                return call()
        except (OperationFailure, NetworkTimeout) as error:
            code = error.code if isinstance(error, OperationFailure) else None
            if code in (UNAUTHORIZED, ATLAS_REFUSAL):
                self._refused(action)
            # `explain` fails for an index that was hidden or dropped a moment ago.
            elif code not in _GONE and (action != "find" or error.timeout):
                how = f"took over {CALL_SECONDS:.0f} s" if error.timeout else f"gave error {code}"
                self.problems.append(f"{action} on {collection or 'the server'} {how}.")
            return None

    def _refused(self, action: str) -> None:
        """MongoDB logs each refusal, so ask again only where a role names the collection."""
        database = self._database.name
        own = action in ("listIndexes", "collStats", "find")
        role, home = ("read", database) if own else ("clusterMonitor", "admin")
        self.missing[action] = MissingPrivilege(action=action, role=role, database=home)
        with pymongo.timeout(CALL_SECONDS):
            status = read_command(self._client.admin, "connectionStatus", showPrivileges=True)
        self._granted[action] = {
            each["resource"].get("collection")
            for each in status["authInfo"].get("authenticatedUserPrivileges", ())
            if action in each["actions"] and each["resource"].get("db") in (database, "")
        }


def _share_done(operation: Row) -> float:
    counts = operation.get("progress", {})
    return float(counts["done"] / counts["total"]) if counts.get("total") else 1.0


def _nested(value: object) -> Iterator[Mapping[str, Any]]:
    if isinstance(value, Mapping):
        yield value
        value = list(value.values())
    if isinstance(value, list):
        for inner in value:
            yield from _nested(inner)
