"""Term indexes: which documents hold these words, published as chunks of postings."""

from engine.kinds.base import Kind
from engine.kinds.terms.query import TermsQuery
from engine.kinds.terms.store import TermsStore
from engine.kinds.words import WordsTemplate

KIND = Kind(WordsTemplate, TermsStore, TermsQuery, growth=6.0)
