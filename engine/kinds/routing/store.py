"""The rows of a routing index: one for each value, which counts its holders in each partition."""

from collections.abc import Collection, Sequence
from pathlib import Path

from mypy_extensions import mypyc_attr

from engine.kinds.aggregate import AggregateStore, Amounts
from engine.kinds.base import Batch, OutputCollection
from engine.kinds.routing.indexer import RoutingIndexer, in_order
from engine.kinds.routing.template import RoutingTemplate
from engine.storage.table import Table
from engine.values import raw, sortkey
from engine.values.raw import Value


@mypyc_attr(native_class=False)
class RoutingStore(AggregateStore[RoutingTemplate]):
    indexer: RoutingIndexer

    def __init__(self, template: RoutingTemplate, table: Table, folder: Path) -> None:
        super().__init__(template, table, folder)
        self.indexer = RoutingIndexer(template)

    def touch(self, group: bytes, before: Amounts, after: Amounts, batch: Batch) -> None:
        if changed := before.keys() ^ after.keys():
            super().touch(group, before, after, batch)
            members = {each: int(each in after) for each in changed}
            if batch.marked and _all_differ(before.keys() | after.keys()):
                batch.patch((group, 0), len(after), members)

    @property
    def outputs(self) -> Sequence[OutputCollection]:
        return [OutputCollection("", [("key",)], arrays=("partitions",))]

    def row(self, group: bytes, part: int) -> list[tuple[bytes, Value]] | None:
        values, holders = self.aggregate(group)
        if part or not holders:
            return None
        return [(b"key", raw.array_of(values)), (b"partitions", in_order(holders))]


def _all_differ(partitions: Collection[Value]) -> bool:
    """Equal ones, such as 1 and 1.0, are published once, so a patch would miscount the row."""
    return len(set(map(sortkey.encode, partitions))) == len(partitions)
