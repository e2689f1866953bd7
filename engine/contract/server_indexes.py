"""MongoDB's own indexes."""

from datetime import datetime
from typing import Literal

from pydantic import Field

from engine.contract.base import Answer, Bson

# What an index does besides serving queries. No count of uses shows that.
Duty = Literal["_id", "unique", "ttl", "shard_key"]


class MemberUses(Answer):
    member: str
    uses: int
    since: datetime


class BuildProgress(Answer):
    """A build's present phase. Each phase counts from zero."""

    phase: str
    done: int | None = None
    total: int | None = None


class ServerIndex(Answer):
    collection: str
    name: str
    keys: dict[str, int | float | str]
    bytes: int | None
    uses: int | None  # on all the members that were asked
    since: datetime | None  # from when all of them have counted
    covered_by: str | None  # an index that makes this one needless
    building: bool
    unused: bool = False  # every member was asked, none has used it, and it has no duty
    hidden: bool = False
    duty: Duty | None = None
    options: dict[str, Bson] = Field(default_factory=dict)  # as `createIndex` takes them
    members: list[MemberUses] = Field(default_factory=list)
    progress: BuildProgress | None = None


class MissingPrivilege(Answer):
    action: str
    role: str  # a built-in role that has it
    database: str  # where that role is defined


class ServerIndexList(Answer):
    indexes: list[ServerIndex]
    database: str = ""
    collections: int = 0  # that were read
    collections_left_out: int = 0  # past the bounds of one reading
    not_asked: list[str] = Field(default_factory=list)  # members whose uses are not counted
    missing_privileges: list[MissingPrivilege] = Field(default_factory=list)
    problems: list[str] = Field(default_factory=list)  # whatever else could not be read
