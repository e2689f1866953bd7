"""The rows of a counter: one for each group of each level."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

from mypy_extensions import mypyc_attr

from engine.kinds.aggregate import AggregateStore, Amounts, Deltas
from engine.kinds.base import Batch, OutputCollection
from engine.kinds.counter.indexer import CounterIndexer
from engine.kinds.counter.ranking import Place, Ranking, Rankings
from engine.kinds.counter.template import CounterTemplate
from engine.storage.packing import pack, unpack
from engine.storage.table import Table
from engine.values import raw, sortkey
from engine.values.raw import Value

_SERIAL = b"s"  # of the last commit that changed a group; it has a meaning only while it is open


@mypyc_attr(native_class=False)
class CounterStore(AggregateStore[CounterTemplate]):
    indexer: CounterIndexer

    def __init__(self, template: CounterTemplate, table: Table, folder: Path) -> None:
        super().__init__(template, table, folder)
        self.indexer = CounterIndexer(template)
        self.rankings = Rankings()

    def apply(self, prepared: Deltas, batch: Batch) -> None:
        super().apply(prepared, batch)
        if batch.touched:
            serial = self._serial() + 1
            batch.writes[_SERIAL] = pack(serial)
            self.rankings.changing(serial, list(batch.touched))

    def ranking(self, prefix: bytes, measure: str) -> Ranking:
        every, of = partial(self._places, prefix, measure), partial(self._places_of, measure)
        return Ranking(prefix, measure, self._serial(), every, of)

    def _places(self, prefix: bytes, measure: str) -> Iterator[Place]:
        for group, (_, slots) in self.aggregates(prefix):
            yield self._place(group, slots, measure)

    def _places_of(self, measure: str, groups: Sequence[bytes]) -> Iterator[Place]:
        for group in groups:
            if slots := self.aggregate(group)[1]:
                yield self._place(group, slots, measure)

    def _place(self, group: bytes, slots: Amounts, measure: str) -> Place:
        value = raw.from_python(self.indexer.value(slots, measure))
        return sortkey.invert(sortkey.encode(value)), group

    def _serial(self) -> int:
        row = self.table.get(_SERIAL)
        return int(unpack(row)) if row else 0

    @property
    def outputs(self) -> Sequence[OutputCollection]:
        return [
            OutputCollection(
                f".{level.name}",
                [("key",), *[(f"key.{field}",) for field in level.fields if "." not in field]],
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
