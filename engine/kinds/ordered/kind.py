"""The roles of the `ordered` kind, joined."""

from engine.contract.search import OrderedAnswer, OrderedRequest
from engine.kinds.base import Kind
from engine.kinds.ordered.auditor import OrderedAuditor
from engine.kinds.ordered.indexer import OrderedIndexer
from engine.kinds.ordered.query import OrderedQuery
from engine.kinds.ordered.store import OrderedStore
from engine.kinds.ordered.template import OrderedTemplate

KIND = Kind(
    OrderedTemplate,
    OrderedIndexer,
    OrderedStore,
    OrderedAuditor,
    OrderedQuery,
    OrderedRequest,
    OrderedAnswer,
)
