"""The roles of the `text` kind, joined."""

from engine.contract.search import TextAnswer, TextRequest
from engine.kinds.base import Kind
from engine.kinds.text.auditor import TextAuditor
from engine.kinds.text.indexer import TextIndexer
from engine.kinds.text.query import TextQuery
from engine.kinds.text.store import TextStore
from engine.kinds.text.template import TextTemplate

KIND = Kind(
    TextTemplate,
    TextIndexer,
    TextStore,
    TextAuditor,
    TextQuery,
    TextRequest,
    TextAnswer,
    entries_leave_out="how words are split, stemmed and ranked",
)
