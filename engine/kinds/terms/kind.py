"""The roles of the `terms` kind, joined."""

from engine.contract.search import TermsAnswer, WordsRequest
from engine.kinds.base import Kind
from engine.kinds.terms.auditor import TermsAuditor
from engine.kinds.terms.indexer import TermsIndexer
from engine.kinds.terms.query import TermsQuery
from engine.kinds.terms.store import TermsStore
from engine.kinds.words import WordsTemplate

KIND = Kind(
    WordsTemplate,
    TermsIndexer,
    TermsStore,
    TermsAuditor,
    TermsQuery,
    WordsRequest,
    TermsAnswer,
    growth=6.0,
)
