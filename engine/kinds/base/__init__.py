"""What a kind provides: an indexer, a store, an auditor and a query. Each module is one role."""

from engine.kinds.base.auditor import Auditor, EntriesOf, Fact, FactName
from engine.kinds.base.batch import Batch, Patch, RowKey, member_bytes, worth_patching
from engine.kinds.base.indexer import (
    Body,
    Change,
    Indexer,
    Scope,
    Unindexable,
    collection_key,
    collection_name,
    unpacked,
)
from engine.kinds.base.kind import Kind
from engine.kinds.base.query import NotReady, Query, S, Staleness
from engine.kinds.base.store import DeferredCommits, OutputCollection, Published, Store

__all__ = [
    "Auditor",
    "Batch",
    "Body",
    "Change",
    "DeferredCommits",
    "EntriesOf",
    "Fact",
    "FactName",
    "Indexer",
    "Kind",
    "NotReady",
    "OutputCollection",
    "Patch",
    "Published",
    "Query",
    "RowKey",
    "S",
    "Scope",
    "Staleness",
    "Store",
    "Unindexable",
    "collection_key",
    "collection_name",
    "member_bytes",
    "unpacked",
    "worth_patching",
]
