"""Counter indexes: counts and exact sums for each group, at several levels."""

from engine.kinds.base import Kind
from engine.kinds.counter.query import CounterQuery
from engine.kinds.counter.store import CounterStore
from engine.kinds.counter.template import CounterTemplate

KIND = Kind(CounterTemplate, CounterStore, CounterQuery)
