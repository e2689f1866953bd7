"""A row of the history: the engine's sample, and the figures of the indexes that were busy."""

import heapq
import struct
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from hashlib import blake2b
from typing import NamedTuple

from engine.contract.status import Sample

NOT_SERVING = -1.0  # as a lag
_ENTRY = struct.Struct("<8sfIf")


class Figures(NamedTuple):
    """One index's. An index whose figures are all zero is idle, and is not stored."""

    lag: float  # behind the buffer; the stream's lag is in the sample
    dirty: int
    rate: float


class Row(NamedTuple):
    sample: Sample
    start: float  # the time of the first sample that it stands for
    busy: bytes
    partial: bool  # some busy indexes were left out

    @classmethod
    def of(cls, sample: Sample, busy: Mapping[bytes, Figures], most: int) -> "Row":
        """Keeps the `most` indexes that are worst off."""
        kept = heapq.nlargest(most, busy, key=busy.__getitem__) if len(busy) > most else busy
        packed = b"".join(_ENTRY.pack(key, *busy[key]) for key in kept)
        return cls(sample, sample.time, packed, len(busy) > most)

    def sample_of(self, keys: Collection[bytes]) -> tuple[Sample | None, bool]:
        """The sample with these indexes' own figures, and whether some of them are not known."""
        found = self._entries(keys)
        absent = len(found) < len(keys)
        if self.partial and not found:
            return None, True
        lag = max([each[1] for each in found] + [0.0] * absent)
        stream = self.sample.source_lag
        unknown = stream is None or lag == NOT_SERVING
        own = {
            "index_lag": None if unknown else round(max(stream or 0.0, lag), 3),
            "dirty": sum([each[2] for each in found]),
            "events_per_second": round(sum([each[3] for each in found], 0.0), 1),
        }
        return self.sample.model_copy(update=own), self.partial and absent

    def _entries(self, keys: Collection[bytes]) -> list[tuple[bytes, float, int, float]]:
        if len(keys) > 1:
            return [each for each in _ENTRY.iter_unpack(self.busy) if each[0] in keys]
        (key,) = keys
        at = self.busy.find(key)
        while at > 0 and at % _ENTRY.size:
            at = self.busy.find(key, at + 1)
        return [] if at < 0 else [_ENTRY.unpack_from(self.busy, at)]


def key_of(database: str, index: str) -> bytes:
    """Eight bytes, however long the names are."""
    return blake2b(f"{database}\0{index}".encode(), digest_size=8).digest()


def worst_sample(samples: Sequence[Sample]) -> Sample:
    if len(samples) == 1:
        return samples[0]
    every = [vars(sample) for sample in samples]
    worst = {
        name: max((each[name] for each in every if each[name] is not None), default=None)
        for name in Sample.model_fields
    }
    return samples[0].model_copy(update=worst)


def worst_row(rows: Sequence[Row], most: int) -> Row:
    worst: dict[bytes, Figures] = {}
    seen = Counter[bytes]()
    for row in rows:
        for key, lag, dirty, rate in _ENTRY.iter_unpack(row.busy):
            old = worst.get(key) or (lag, dirty, rate)
            worst[key] = Figures(max(old[0], lag), max(old[1], dirty), max(old[2], rate))
            seen[key] += 1
    for key, figures in worst.items():
        if figures.lag == NOT_SERVING and seen[key] < len(rows):  # it was idle for the rest
            worst[key] = figures._replace(lag=0.0)
    merged = Row.of(worst_sample([row.sample for row in rows]), worst, most)
    return merged._replace(
        start=min(row.start for row in rows),
        partial=merged.partial or any(row.partial for row in rows),
    )
