"""Turns text into terms, in the same way for a document and for a query."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import cache
from typing import Literal, Protocol

from tantivy import Filter, TextAnalyzer, TextAnalyzerBuilder, Tokenizer

from engine.kinds import folding
from engine.kinds.folding import Memo

MAX_WORD_BYTES = 255

# Their stemmers know an ending by its accents. The others' are given words without any.
_STEMMED_WITH_ACCENTS = (
    "finnish", "french", "hungarian", "italian", "portuguese", "romanian", "russian", "spanish",
    "swedish", "tamil", "turkish",
)  # fmt: skip
_GAP = "_" * (MAX_WORD_BYTES + 1)  # takes a position and is not indexed, so ends any phrase
_HAS_ANOTHER = "\t"  # follows a term whose word has a second one; to Tantivy it is a space
_DOTLESS_I = "\u0131"
_PIECE = re.compile(r"\S+")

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
        self.tantivy = self._pipeline(stemmer, keep_long=False)
        self._asked = self._pipeline(stemmer, keep_long=True)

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

    def _pipeline(self, stemmer: str | None, *, keep_long: bool) -> TextAnalyzer:
        return _built(Tokenizer.simple(), [Filter.lowercase()], stemmer, keep_long=keep_long)


class _Unicode(Analyzer):
    """Folds and splits text itself, which leaves Tantivy words between spaces to stem.

    A *piece* is what lies between ASCII's separators. Most are one word, and met often.
    """

    def __init__(self, stemmer: str | None) -> None:
        super().__init__(stemmer)
        self._stems = stemmer is not None
        self._folded = _by_piece(folding.bare)

    def prepared(self, text: str) -> str:
        if (quick := folding.folded_quickly(text)) is not None:
            return quick
        pieces, folded = folding.spaced(text).split(), self._folded
        return " ".join([each if each.isascii() else folded[each] for each in pieces])

    def words(self, text: str) -> list[str]:
        text = self.prepared(text)
        return self.tantivy.analyze(text) if self._stems else _short_words(text)

    def phrases(self, text: str) -> list[list[str]]:
        return [
            folding.tokens_of(run) if run else [self._term(word)]
            for run, word in folding.runs_and_words(self._spaced(text))
        ]

    def phrase(self, text: str) -> list[str]:
        return [token for unit in self.phrases(text) for token in unit]

    def fold(self, word: str) -> str:
        return self._bare(folding.decomposed(self._spaced(word))).strip()

    def spans(self, text: str) -> list[Span]:
        return list(self._spans(text, self._folded))

    def _spans(self, text: str, folded: Memo[str]) -> Iterator[Span]:
        for found in _PIECE.finditer(self._spaced(text)):
            piece, at = found[0], found.start()
            places = [(0, len(piece))] if piece.isascii() else folding.places(piece)
            for (start, stop), token in zip(places, folded[piece].split(), strict=False):
                for term in self.tantivy.analyze(token):
                    yield at + start, at + stop, term

    def _spaced(self, text: str) -> str:
        return folding.spaced(text)

    def _bare(self, word: str) -> str:
        return folding.bare(word)

    def _term(self, word: str) -> str:
        """What a query looks for, given a decomposed word."""
        return self._asked.analyze(folding.bare(word))[0]

    def _pipeline(self, stemmer: str | None, *, keep_long: bool) -> TextAnalyzer:
        return _built(Tokenizer.whitespace(), [], stemmer, keep_long=keep_long)


class _UnicodeStemmedFirst(_Unicode):
    """Stems a word before its accents go, and so leaves Tantivy nothing to do.

    The same word typed without accents may have another stem. Then a document has both terms:
    Tantivy is given its text a second time, so that a phrase matches in either spelling.
    """

    def __init__(self, stemmer: str) -> None:
        super().__init__(None)
        self._turkish = stemmer == "turkish"
        self._stemmer = self._pipeline(stemmer, keep_long=True)
        self._folded = _by_piece(self._marked)
        self._unaccented = _by_piece(lambda word: self._term(self._bare(word)))
        self._both = _by_piece(self._terms)

    def prepared(self, text: str) -> str:
        pieces = self._spaced(text).split()
        first = " ".join(map(self._folded.__getitem__, pieces))
        if _HAS_ANOTHER not in first:
            return first
        return f"{first} {_GAP} {' '.join(map(self._unaccented.__getitem__, pieces))}"

    def words(self, text: str) -> list[str]:
        return _short_words(" ".join(map(self._both.__getitem__, self._spaced(text).split())))

    def spans(self, text: str) -> list[Span]:
        """As in `prepared`, the text's tokens may follow a second time."""
        first, second = (list(self._spans(text, each)) for each in (self._folded, self._unaccented))
        return first if second == first else first + second

    def _spaced(self, text: str) -> str:
        if self._turkish:
            text = text.replace("I", _DOTLESS_I).replace("İ", "i")
        return folding.spaced(text)

    def _bare(self, word: str) -> str:
        return folding.bare(word.replace(_DOTLESS_I, "i") if self._turkish else word)

    def _term(self, word: str) -> str:
        if word.isascii() and not self._turkish:
            return self._stemmer.analyze(word)[0] or word
        stem = self._stemmer.analyze(unicodedata.normalize("NFC", word))[0]
        return self._bare(unicodedata.normalize("NFD", stem)) or self._bare(word)

    def _marked(self, word: str) -> str:
        first, *others = self._terms(word).split()
        return first + _HAS_ANOTHER * len(others)

    def _terms(self, word: str) -> str:
        first = self._term(word)
        second = first if word.isascii() else self._term(self._bare(word))
        return first if second == first else f"{first} {second}"


def _by_piece(term: Callable[[str], str]) -> Memo[str]:
    """Gives a piece's tokens between spaces, with `term` for each decomposed word."""

    def tokens(piece: str) -> str:
        if piece.isascii():
            return term(piece)
        found = folding.runs_and_words(piece)
        return " ".join(
            [" ".join(folding.tokens_of(run)) if run else term(word) for run, word in found]
        )

    return Memo(tokens)


def _short_words(text: str) -> list[str]:
    words = text.split()
    if len(text) * 4 <= MAX_WORD_BYTES or max(map(len, words), default=0) * 4 <= MAX_WORD_BYTES:
        return words
    return [word for word in words if len(word.encode()) <= MAX_WORD_BYTES]


def _built(
    tokenizer: Tokenizer, filters: list[Filter], stemmer: str | None, *, keep_long: bool
) -> TextAnalyzer:
    builder = TextAnalyzerBuilder(tokenizer)
    if not keep_long:
        builder = builder.filter(Filter.remove_long(MAX_WORD_BYTES + 1))
    for each in filters:
        builder = builder.filter(each)
    return (builder.filter(Filter.stemmer(stemmer)) if stemmer else builder).build()


def analyzer_of(template: Analyzed) -> Analyzer:
    return analyzer_named(template.analyzer, template.stemmer)


@cache
def analyzer_named(name: AnalyzerName, stemmer: str | None = None) -> Analyzer:
    if name == "simple":
        return Analyzer(stemmer)
    if stemmer and stemmer in _STEMMED_WITH_ACCENTS:
        return _UnicodeStemmedFirst(stemmer)
    return _Unicode(stemmer)
