"""The roles of the `routing` kind, joined."""

from engine.contract.search import KeysAnswer, RoutingAnswer, RoutingRequest
from engine.kinds.aggregate import AggregateAuditor
from engine.kinds.base import Kind
from engine.kinds.routing.indexer import RoutingIndexer
from engine.kinds.routing.query import routing_query
from engine.kinds.routing.store import RoutingStore
from engine.kinds.routing.template import RoutingTemplate

KIND = Kind(
    RoutingTemplate,
    RoutingIndexer,
    RoutingStore,
    AggregateAuditor,
    routing_query,
    RoutingRequest,
    RoutingAnswer,
    listing=KeysAnswer,
)
