"""Ordered indexes: equality, range, prefix, sort and page."""

from engine.kinds.base import Kind
from engine.kinds.ordered.query import OrderedQuery
from engine.kinds.ordered.store import OrderedStore
from engine.kinds.ordered.template import OrderedTemplate

KIND = Kind(OrderedTemplate, OrderedStore, OrderedQuery)
