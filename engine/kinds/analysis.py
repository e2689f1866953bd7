"""Turns text into terms, in the same way for a document and for a query."""

from functools import cache
from typing import Literal, Protocol

from tantivy import Filter, TextAnalyzer, TextAnalyzerBuilder, Tokenizer

MAX_WORD_BYTES = 255

AnalyzerName = Literal["simple", "unicode"]
Span = tuple[int, int, str]  # where a token starts and stops, in code points, and its term


class Analyzed(Protocol):
    """What a template says about its words."""

    @property
    def analyzer(self) -> AnalyzerName: ...

    @property
    def stemmer(self) -> str | None: ...


class Analyzer:
    """The `simple` analyzer: runs of letters and digits, in lower case. Any thread may use one."""

    def __init__(self, stemmer: str | None) -> None:
        self.tantivy = _pipeline(stemmer, keep_long=False)
        self._asked = _pipeline(stemmer, keep_long=True)

    def prepared(self, text: str) -> str:
        """What `tantivy` is to be given for a document's text."""
        return text

    def words(self, text: str) -> list[str]:
        """A document's terms."""
        return self.tantivy.analyze(text)

    def phrases(self, text: str) -> list[list[str]]:
        """A query's text as units that must all match. A unit's tokens are consecutive."""
        return [[word] for word in self.phrase(text)]

    def phrase(self, text: str) -> list[str]:
        """A query's tokens. A word too long to have been indexed stays, and so matches nothing."""
        return self._asked.analyze(text)

    def fold(self, word: str) -> str:
        """A word as it is compared, but not stemmed."""
        return "".join([each.lower() for each in word])  # as in Tantivy, no final sigma

    def spans(self, text: str) -> list[Span]:
        """Each token of a document's text."""
        tokens = self.tantivy.pre_tokenize(text).tokens
        return [(each.char_offset_from, each.char_offset_to, each.text) for each in tokens]


def _pipeline(stemmer: str | None, *, keep_long: bool) -> TextAnalyzer:
    builder = TextAnalyzerBuilder(Tokenizer.simple())
    if not keep_long:
        builder = builder.filter(Filter.remove_long(MAX_WORD_BYTES + 1))
    builder = builder.filter(Filter.lowercase())
    return (builder.filter(Filter.stemmer(stemmer)) if stemmer else builder).build()


def analyzer_of(template: Analyzed) -> Analyzer:
    return _analyzer(template.analyzer, template.stemmer)


@cache
def _analyzer(name: AnalyzerName, stemmer: str | None) -> Analyzer:
    return Analyzer(stemmer)
