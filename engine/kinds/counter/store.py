"""The rows of a counter: one for each group of each level."""

from collections.abc import Sequence
from pathlib import Path

from mypy_extensions import mypyc_attr

from engine.kinds.aggregate import AggregateStore
from engine.kinds.base import OutputCollection
from engine.kinds.counter.indexer import CounterIndexer
from engine.kinds.counter.template import CounterTemplate
from engine.storage.table import Table
from engine.values.raw import Value


@mypyc_attr(native_class=False)
class CounterStore(AggregateStore[CounterTemplate]):
    indexer: CounterIndexer

    def __init__(self, template: CounterTemplate, table: Table, folder: Path) -> None:
        super().__init__(template, table, folder)
        self.indexer = CounterIndexer(template)

    @property
    def outputs(self) -> Sequence[OutputCollection]:
        return [
            OutputCollection(
                f".{level.name}",
                [("key",), *[(f"key.{field}",) for field in level.by if "." not in field]],
                *((level.quiet_for, level.longest_interval) if level.strategy == "bulk" else ()),
            )
            for level in self.template.levels
        ]

    def row(self, group: bytes, part: int) -> list[tuple[bytes, Value]] | None:
        values, slots = self.aggregate(group)
        if part or not slots:
            return None
        return [
            (b"key", self.indexer.key_of(group, values)),
            (b"values", self.indexer.published_values(slots)),
        ]
