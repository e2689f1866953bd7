"""MongoDB's own indexes."""

from datetime import datetime

from engine.contract.base import Answer, Bson


class ServerIndex(Answer):
    collection: str
    name: str
    keys: dict[str, Bson]
    bytes: int | None
    uses: int | None
    since: datetime | None
    covered_by: str | None  # an index that makes this one needless
    building: bool


class ServerIndexList(Answer):
    indexes: list[ServerIndex]
