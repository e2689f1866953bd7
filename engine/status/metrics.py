"""The status as Prometheus text."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from engine.contract.status import IndexStatus, ShardState, Status

_NAN = float("nan")
_PER_INDEX = {
    "lag_seconds": "Age of the oldest change that the index lacks; NaN if unknown.",
    "lag_events": "Buffered events that the index has not applied.",
    "documents": "Documents in the index.",
    "dead_letters": "Documents that could not be indexed.",
}


def render(status: Status) -> bytes:
    return generate_latest(_Snapshot(status))


class _Snapshot(Collector):
    def __init__(self, status: Status) -> None:
        self._status = status

    def collect(self) -> Iterator[Metric]:
        status = self._status
        connected = status.source.state == "connected"
        yield _gauge("source_connected", "1 while the change stream is open.", connected)
        yield _gauge("buffer_events", "Events in the buffer.", status.buffer.events)
        yield _gauge("buffer_bytes", "Size of the buffered events.", status.buffer.bytes)
        for name, text in _PER_INDEX.items():
            family = GaugeMetricFamily(f"indexdesk_{name}", text, labels=["database", "index"])
            for index in status.indexes:
                value = getattr(index, name)
                family.add_metric(_labels(index), _NAN if value is None else value)
            yield family
        states = GaugeMetricFamily(
            "indexdesk_index_status",
            "1 for the index's status.",
            labels=["database", "index", "status"],
        )
        for index in status.indexes:
            for state in get_args(ShardState):
                states.add_metric([*_labels(index), state], index.status == state)
        yield states
        searches = CounterMetricFamily("indexdesk_searches", "Searches.", labels=["outcome"])
        searches.add_metric(["hit"], status.search.hits)
        searches.add_metric(["miss"], status.search.misses)
        searches.add_metric(["fallback"], status.search.fallbacks)
        yield searches


def _gauge(name: str, text: str, value: float) -> Metric:
    return GaugeMetricFamily(f"indexdesk_{name}", text, value=value)


def _labels(index: IndexStatus) -> list[str]:
    return [index.database, index.name]
