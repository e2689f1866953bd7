"""Reads a query's text into a tree. The text never reaches Tantivy's query parser."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from engine.common.errors import BadRequest, suggest
from engine.kinds.analysis import analyzer_of
from engine.kinds.text.template import TextTemplate

MAX_DEPTH = 8
MAX_EXPANSIONS = 16  # words with * or ~
MAX_EXPANDED_LENGTH = 64

QUOTED_OR_PLAIN = re.compile(r'["“]([^"”]*)["”]|([^"“]+)')
_SPACE = re.compile(r"\s*")
_QUOTED = re.compile(r'["“]([^"”]*)["”]')
_WORD = re.compile(r'[^\s()"“]+')
_KEYWORD = re.compile(r'(OR|AND)(?![^\s()"“])')
_LIKE_A_FIELD = re.compile(r"([^\W\d][\w.]*):(?=[^\s/:)])")
_MARKED = re.compile(r"([^*~]*)(?:(\*)|(~)([12]?))?")
_TO_QUOTE = "To search for it as text, put it in quotes."


@dataclass(frozen=True)
class Phrase:
    """One term, or several in a row."""

    terms: tuple[str, ...]
    field: str | None = None


@dataclass(frozen=True)
class Prefix:
    start: str
    term: str  # the word as it is indexed, which a stemmer may have made shorter than `start`
    field: str | None


@dataclass(frozen=True)
class Typo:
    word: str
    term: str
    edits: int
    field: str | None


@dataclass(frozen=True)
class Every:
    parts: tuple["Node", ...]


@dataclass(frozen=True)
class Either:
    parts: tuple["Node", ...]


@dataclass(frozen=True)
class Without:
    part: "Node"


Leaf = Phrase | Prefix | Typo
Node = Leaf | Every | Either | Without


def sought(node: Node | None) -> Iterator[Leaf]:
    """The leaves that a document is found by, and not those that exclude it."""
    if isinstance(node, Every | Either):
        for part in node.parts:
            yield from sought(part)
    elif node and not isinstance(node, Without):
        yield node


def parse_simple(text: str, template: TextTemplate) -> Node | None:
    """Only quotes mean anything. None if the text has no words."""
    analyzer, units = analyzer_of(template), list[list[str]]()
    for quoted, plain in QUOTED_OR_PLAIN.findall(text):
        units += [analyzer.phrase(quoted), *analyzer.phrases(plain)]
    return _joined(Every, [Phrase(tuple(unit)) for unit in units if unit])


def _joined(how: type[Every | Either], parts: Iterable[Node | None]) -> Node | None:
    kept = tuple(dict.fromkeys(filter(None, parts)))
    return how(kept) if len(kept) > 1 else next(iter(kept), None)


class Parser:
    """The advanced syntax. What has no words, such as `&`, is left out of the tree.

    either = every ("OR" every)*
    every  = item ("AND"? item)*
    item   = "-"? (field ":")? ("(" either ")" | quoted | word ("*" | "~" | "~1" | "~2")?)
    """

    def __init__(self, text: str, template: TextTemplate) -> None:
        self._text = text
        self._template = template
        self._analyzer = analyzer_of(template)
        self._at = 0
        self._expansions = 0
        self.ambiguous = False  # OR stands beside several words, without parentheses

    def parse(self) -> Node | None:
        if not self._next():
            return None
        node = self._either(None, 0)
        if self._next():
            raise self._mistake("this ) closes nothing", "Remove it, or add its (.")
        return node

    def _either(self, field: str | None, depth: int) -> Node | None:
        sides = [self._every(field, depth)]
        while self._keyword() == "OR":
            self._skip_keyword("OR")
            sides.append(self._every(field, depth))
        self.ambiguous |= len(sides) > 1 and any(len(side) > 1 for side in sides)
        return _joined(Either, [_joined(Every, side) for side in sides])

    def _every(self, field: str | None, depth: int) -> list[Node]:
        if keyword := self._keyword():
            raise self._mistake(f"{keyword} has nothing before it", f"Add a word. {_TO_QUOTE}")
        items = []
        while self._next() not in ("", ")") and (keyword := self._keyword()) != "OR":
            if keyword:
                self._skip_keyword(keyword)
            items.append(self._item(field, depth))
        return list(filter(None, items))

    def _item(self, field: str | None, depth: int) -> Node | None:
        negated = self._text[self._at] == "-" and self._is_operand(self._at + 1)
        self._at += negated
        field = self._field() or field
        if self._text[self._at] == "(":
            node = self._group(field, depth + 1)
        elif self._text[self._at] in '"“':
            node = self._quoted(field)
        else:
            node = self._word(field)
        return Without(node) if node and negated else node

    def _field(self) -> str | None:
        template, text, at = self._template, self._text, self._at
        names = [name for name in template.searched if text.startswith(f"{name}:", at)]
        if not names:
            if not (like := _LIKE_A_FIELD.match(text, at)):
                return None
            hint = f"{suggest(like[1], template.searched)} {_TO_QUOTE}"
            if like[1] in template.filter_fields:
                hint = "It is one of the filterFields, so put the condition in `filters`."
            raise self._mistake(f"'{like[1][:80]}' is not a searched field", hint)
        name = max(names, key=len)
        if not self._is_operand(at + len(name) + 1):
            raise self._mistake(f"'{name}:' has no word after it", "Put one right after the colon.")
        if text[at + len(name) + 1] == "-":
            raise self._mistake(f"'{name}:' is followed by -", f"To exclude, write -{name}:word.")
        if not template.per_field and len(template.fields) > 1:
            raise self._mistake(
                f"'{name}:' needs an index that keeps its fields apart",
                f"Give a field of '{template.name}' a `weight`, such as 1. That rebuilds it.",
            )
        self._at += len(name) + 1
        return name

    def _group(self, field: str | None, depth: int) -> Node | None:
        opened = self._at
        if depth > MAX_DEPTH:
            raise self._mistake(f"parentheses go more than {MAX_DEPTH} deep", "Use fewer.")
        self._at += 1
        if self._next() == ")":
            raise self._mistake("these parentheses are empty", "Remove them.", opened)
        node = self._either(field, depth)
        if not self._next():
            raise self._mistake("this ( is never closed", "Add its ), or remove it.", opened)
        self._at += 1
        self._refuse_mark("parentheses")
        return node

    def _quoted(self, field: str | None) -> Node | None:
        if not (quoted := _QUOTED.match(self._text, self._at)):
            raise self._mistake("this quote is never closed", 'Add its ", or remove it.')
        self._at = quoted.end()
        self._refuse_mark("a phrase")
        terms = self._analyzer.phrase(quoted[1])
        return Phrase(tuple(terms), field) if terms else None

    def _word(self, field: str | None) -> Node | None:
        written = _WORD.match(self._text, self._at)
        assert written
        marked = _MARKED.match(written[0])
        assert marked
        word, star, tilde, edits = marked.groups()
        units: list[Node] = [Phrase(tuple(unit), field) for unit in self._analyzer.phrases(word)]
        if star or tilde:
            if marked.end() < len(written[0]) or not units:
                raise self._mistake(
                    f"{star or tilde} must end a word",
                    f"Write it as in andro*, pyhton~ or pyhtn~2. {_TO_QUOTE}",
                    self._at + len(word),
                )
            units[-1] = self._expanded(units[-1], word, None if star else int(edits or 1))
        self._at = written.end()
        return _joined(Every, units)

    def _expanded(self, last: Node, word: str, edits: int | None) -> Node:
        """The last unit of a word that ends in * or ~."""
        assert isinstance(last, Phrase)
        if len(last.terms) > 1:  # a run without spaces is found by any part of it already
            return last
        self._expansions += 1
        if self._expansions > MAX_EXPANSIONS:
            raise self._mistake(f"more than {MAX_EXPANSIONS} words have * or ~", "Use fewer.")
        if len(word) > MAX_EXPANDED_LENGTH:
            problem = f"a word with * or ~ has more than {MAX_EXPANDED_LENGTH} characters"
            raise self._mistake(problem, "Shorten it.")
        if not (spans := self._analyzer.spans(word)):
            return last
        start, stop, _ = spans[-1]
        folded = self._analyzer.fold(word[start:stop])
        if edits is None:
            return Prefix(folded, last.terms[0], last.field)
        edits = min(edits, (len(folded) - 1) // 2)  # or a short word would match any other
        return Typo(folded, last.terms[0], edits, last.field) if edits > 0 else last

    def _refuse_mark(self, what: str) -> None:
        if (mark := self._text[self._at : self._at + 1]) in ("*", "~"):
            raise self._mistake(f"{mark} cannot follow {what}", "Put it after a single word.")

    def _next(self) -> str:
        """The next character after any space, or nothing at the end."""
        space = _SPACE.match(self._text, self._at)
        assert space
        self._at = space.end()
        return self._text[self._at : self._at + 1]

    def _keyword(self) -> str | None:
        self._next()
        found = _KEYWORD.match(self._text, self._at)
        return found[1] if found else None

    def _skip_keyword(self, keyword: str) -> None:
        at = self._at
        self._at += len(keyword)
        if self._next() in ("", ")") or self._keyword():
            raise self._mistake(f"{keyword} has nothing after it", f"Add a word. {_TO_QUOTE}", at)

    def _is_operand(self, at: int) -> bool:
        return self._text[at : at + 1].strip() not in ("", ")")

    def _mistake(self, problem: str, hint: str, at: int | None = None) -> BadRequest:
        position = (self._at if at is None else at) + 1
        return BadRequest(
            f"At position {position} of the query, {problem}.", hint, code="bad_syntax"
        )
