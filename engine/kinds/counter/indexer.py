"""The entries of a counter: a document's group at each level, and what it adds to the measures."""

from collections.abc import Iterator, Sequence
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import mypyc_attr

from engine.kinds.aggregate import AggregateIndexer, Amounts, Contribution, write_entry
from engine.kinds.base import Body
from engine.kinds.counter import sums
from engine.kinds.counter.buckets import Buckets
from engine.kinds.counter.template import CounterTemplate, GroupField
from engine.storage.packing import pack
from engine.storage.raw_msgpack import write_header
from engine.values import paths, raw
from engine.values.paths import evaluate
from engine.values.raw import Fields, Value

_DOCUMENTS: Final = 0  # the slot that counts them; each measure with a field has its slots above
_COUNTED: Final = [(_DOCUMENTS, 1)]
_NO_MEASURES: Final = pack(())

Share = tuple[Value | int | None, ...]  # for each measure with a field: a number, a size or neither
Entries = dict[bytes, Contribution[Share]]


def missing_in(key: Sequence[str]) -> Value:
    """What stands for a missing field: as in `$group`, null if it is the whole key."""
    return raw.NULL_VALUE if len(key) == 1 else raw.UNDEFINED_VALUE


def buckets_of(field: GroupField) -> Buckets | None:
    return Buckets(field.bucket, field.timezone) if field.bucket else None


@mypyc_attr(native_class=False)
class CounterIndexer(AggregateIndexer[Share]):
    def __init__(self, template: CounterTemplate) -> None:
        self._template = template
        measured = {name: each for name, each in template.measures.items() if each.field}
        self._bases = {name: sums.SLOTS * place for place, name in enumerate(measured, 1)}
        self._measures = [(paths.parse(str(m.field)), bool(m.size)) for m in measured.values()]
        self._levels = [
            (
                bytes([number]),
                [(each.path, buckets_of(each)) for each in level.by],
                missing_in(level.fields),
            )
            for number, level in enumerate(template.levels)
        ]

    def packed(self, document: Fields) -> bytes:
        measures = [_measure(evaluate(document, path), size) for path, size in self._measures]
        share, out = pack(measures) if measures else _NO_MEASURES, BytesWriter()
        write_header(out, len(self._levels))
        for output, by, missing in self._levels:
            values = []
            for path, buckets in by:
                value = evaluate(document, path)
                values.append(buckets.start(value) if buckets else value or missing)
            write_entry(out, output, values, share)
        return out.getvalue()

    def amounts(self, collection: bytes, share: Share) -> list[tuple[int, int]]:
        found, base = _COUNTED, 0
        for measure in share:
            base += sums.SLOTS
            if isinstance(measure, bytes):
                found = found + sums.amounts(measure, base)
            elif measure:
                found = [*found, (base + sums.WHOLE, measure)]
        return found

    def values(self, slots: Amounts) -> dict[str, sums.Number]:
        """The measures of a group, from its amounts."""
        return {name: self.value(slots, name) for name in self._template.measures}

    def value(self, slots: Amounts, measure: str) -> sums.Number:
        base = self._bases.get(measure)
        return slots.get(_DOCUMENTS, 0) if base is None else sums.total(slots, base)

    def published_values(self, slots: Amounts) -> Value:
        values = self.values(slots)
        return raw.object_of([(name.encode(), raw.from_python(n)) for name, n in values.items()])

    def describe(self, entries: Entries) -> Iterator[Body]:
        for group, (values, share) in entries.items():
            yield {
                "level": self._template.levels[group[0]].name,
                "key": raw.to_python(self.key_of(group, values)),
                "adds": self.values({slot: n for slot, n in self.amounts(b"", share) if n}),
            }

    def key_of(self, group: bytes, values: Sequence[Value]) -> Value:
        """A group's key as it is published: an object, without the fields that are missing."""
        pairs = zip(self._template.levels[group[0]].fields, values, strict=False)
        return raw.object_of([(f.encode(), each) for f, each in pairs if each[0] != raw.UNDEFINED])


def _measure(value: Value | None, size: bool) -> Value | int | None:
    if value is None:
        return None
    if size:
        return len(raw.elements(value, 1)) if value[0] == raw.ARRAY else None
    return value if value[0] in sums.NUMERIC else None
