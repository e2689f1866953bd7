"""Routing indexes: which partitions hold a value."""

from engine.kinds.base import Kind
from engine.kinds.routing.query import RoutingQuery
from engine.kinds.routing.store import RoutingStore
from engine.kinds.routing.template import RoutingTemplate

KIND = Kind(RoutingTemplate, RoutingStore, RoutingQuery)
