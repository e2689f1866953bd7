"""Text indexes: ranked and phrase search, in Tantivy."""

from engine.kinds.base import Kind
from engine.kinds.text.query import TextQuery
from engine.kinds.text.store import TextStore
from engine.kinds.text.template import TextTemplate

KIND = Kind(TextTemplate, TextStore, TextQuery)
