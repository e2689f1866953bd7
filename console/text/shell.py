"""Reads a value as mongosh or Compass prints it. Nothing is ever run."""

import re
from collections.abc import Iterator
from typing import Any, NoReturn

from bson import MaxKey, MinKey, Regex
from bson.errors import BSONError

from console.text.constructors import CONSTRUCTORS
from engine.common import extjson
from engine.common.errors import BadRequest, suggest

MAX_CHARACTERS = 100_000

_SPACE = re.compile(r"\s*")
_CALL = re.compile(r"\s*(?:new\s+)?([A-Za-z_][\w.]*)\s*\(")
_WORD = re.compile(r"[-+]?[A-Za-z]\w*")
_KEY = re.compile(r"[\w$.]+")
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_UNQUOTED = re.compile(r"[\w:.+-]+(?=\s*\))")
# No possessive quantifier: on a group, Debian 12's Python 3.11.2 matches one wrongly.
_STRING = re.compile(r"""(["'`])((?:(?!\1)[^\\]|\\.)*)\1""", re.DOTALL)
_REGEX = re.compile(r"/((?:[^/\\\n]|\\.)+)/([a-z]*)")
_ESCAPE = re.compile(r"\\(?:x([0-9a-fA-F]{2})|u([0-9a-fA-F]{4})|u\{([0-9a-fA-F]{1,5})\}|(.))", re.S)
_ESCAPED = {"n": "\n", "t": "\t", "r": "\r", "b": "\b", "f": "\f", "v": "\v", "0": "\0", "\n": ""}
_CONSTANTS = {
    "true": True, "false": False, "null": None, "undefined": None, "MinKey": MinKey(),
    "MaxKey": MaxKey(), "NaN": float("nan"), "Infinity": float("inf"), "-Infinity": float("-inf"),
}  # fmt: skip
_HINT = "Write it as mongosh does, such as { status: 'open', at: ISODate('2026-01-31') }."


def loads(text: str) -> Any:
    """The BSON value. Extended JSON may stand anywhere in it."""
    if len(text) > MAX_CHARACTERS:
        hint = "Shorten it, or write it as strict Extended JSON."
        raise BadRequest(f"The value has more than {MAX_CHARACTERS:,} characters.", hint)
    return extjson.typed(_Reader(text).whole())


def is_constructor(text: str) -> bool:
    """Whether the text sets out as a call of a known constructor, sound or not."""
    found = _CALL.match(text)
    return text in ("MinKey", "MaxKey") or bool(found and found[1] in CONSTRUCTORS)


class _Reader:
    def __init__(self, text: str) -> None:
        self._text = text
        self._at = 0

    def whole(self) -> Any:
        value = self._value(extjson.MAX_DEPTH)
        self._take(",")  # it comes along when a line is copied from a document
        if self._next():
            self._expected("the end")
        return value

    def _value(self, room: int) -> Any:
        if room < 0:
            message = f"The value is nested more than {extjson.MAX_DEPTH} levels deep."
            raise BadRequest(message, "Flatten it.")
        if self._take("{"):
            return {self._key(): self._value(room - 1) for _ in self._items("}")}
        if self._take("["):
            return [self._value(room - 1) for _ in self._items("]")]
        if (text := self._string()) is not None:
            return text
        if found := self._match(_CALL):
            return self._call(found[1], room)
        if found := self._match(_REGEX):
            return Regex(found[1], found[2])
        if found := self._match(_NUMBER):
            whole = found[0].lstrip("+-").isdigit() and len(found[0]) <= 20
            return int(found[0]) if whole else float(found[0])
        word = _WORD.match(self._text, self._at)
        if not word:
            self._expected("a value")
        if word[0] not in _CONSTANTS:
            self._expected("a value", f"If {word[0][:40]} is text, put it in quotes.")
        self._at = word.end()
        return _CONSTANTS[word[0]]

    def _items(self, closing: str) -> Iterator[None]:
        """Yields wherever an item is to be read, up to the closing bracket."""
        while not self._take(closing):
            yield
            if not self._take(",") and self._next() != closing:
                self._expected(f"a comma or {closing}")

    def _key(self) -> str:
        if (key := self._string()) is None:
            key = (self._match(_KEY) or self._expected("a field's name or }"))[0]
        if not self._take(":"):
            self._expected("a colon")
        return key

    def _string(self) -> str | None:
        """mongosh prints a long string as several, joined by +."""
        if self._next() not in ("'", '"', "`"):
            return None
        parts: list[str] = []
        while not parts or self._take("+"):
            found = self._match(_STRING) or self._expected("text with both of its quotes")
            parts.append(_ESCAPE.sub(_unescaped, found[2]))
        return "".join(parts)

    def _call(self, name: str, room: int) -> Any:
        if name not in CONSTRUCTORS:
            hint = suggest(name[:40], CONSTRUCTORS)
            raise BadRequest(f"{name[:40]}(…) is not a type of value.", hint, code="bad_json")
        constructor, start = CONSTRUCTORS[name], self._at
        if constructor.unquoted and (found := self._match(_UNQUOTED)):
            arguments = [found[0]]
            self._take(")")
        else:
            arguments = [self._value(room - 1) for _ in self._items(")")]
        try:
            return extjson.typed(constructor.make(*arguments))
        except (ValueError, TypeError, LookupError, ArithmeticError, AttributeError, BSONError):
            raise BadRequest(
                f"{name}({self._text[start : self._at - 1][:80]}) is not a valid {name}.",
                f"Write it like {name}({constructor.example}).",
            ) from None

    def _next(self) -> str:
        """The next character that is no space, or nothing at the end."""
        space = _SPACE.match(self._text, self._at)
        self._at = space.end() if space else self._at
        return self._text[self._at : self._at + 1]

    def _take(self, sign: str) -> bool:
        taken = self._next() == sign
        self._at += taken
        return taken

    def _match(self, pattern: re.Pattern[str]) -> re.Match[str] | None:
        self._next()
        if found := pattern.match(self._text, self._at):
            self._at = found.end()
        return found

    def _expected(self, what: str, hint: str = _HINT) -> NoReturn:
        rest = self._text[self._at : self._at + 16]
        where = f"at character {self._at + 1}, before “{rest}”" if rest else "at the end"
        raise BadRequest(f"Expected {what} {where}.", hint, code="bad_json")


def _unescaped(found: re.Match[str]) -> str:
    code = found[1] or found[2] or found[3]
    return chr(int(code, 16)) if code else _ESCAPED.get(found[4], found[4])
