"""The roles of the `counter` kind, joined."""

from engine.contract.search import CounterAnswer, CounterRequest, GroupsAnswer
from engine.kinds.aggregate import AggregateAuditor
from engine.kinds.base import Kind
from engine.kinds.counter.indexer import CounterIndexer
from engine.kinds.counter.query import CounterQuery
from engine.kinds.counter.store import CounterStore
from engine.kinds.counter.template import CounterTemplate

KIND = Kind(
    CounterTemplate,
    CounterIndexer,
    CounterStore,
    AggregateAuditor,
    CounterQuery,
    CounterRequest,
    CounterAnswer,
    listing=GroupsAnswer,
)
