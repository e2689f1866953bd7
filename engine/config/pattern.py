"""Collection patterns: `{var}` or `*` stands for one or more characters other than `/`."""

import re
from functools import cache, cached_property

_WILDCARD = re.compile(r"\{\w+\}|\*")
_MAX_WILDCARDS = 6


class Pattern:
    def __init__(self, text: str) -> None:
        literals = _WILDCARD.split(text)
        if not text or len(text) > 255 or re.search(r"[$\0]", text):
            raise ValueError("must be 1 to 255 characters, without $")
        if re.search(r"[{}]", "".join(literals)):
            raise ValueError("has a brace that is not part of a {name}")
        if not all(literals[1:-1]) or len(literals) - 1 > _MAX_WILDCARDS:
            raise ValueError(f"may have {_MAX_WILDCARDS} wildcards, with text between each two")
        self.is_literal = len(literals) == 1
        self.shape = "*".join(literals)
        # Higher is more specific: an exact name, then more fixed text, then fewer wildcards.
        self.specificity = (self.is_literal, len("".join(literals)), -len(literals))
        # Written in the syntax that Python and MongoDB share.
        self.regex = "^" + "[^/]+".join(map(re.escape, literals)) + "$"

    @cached_property
    def _compiled(self) -> re.Pattern[str]:
        return re.compile(self.regex)

    def matches(self, collection: str) -> bool:
        return not collection.startswith("system.") and bool(self._compiled.fullmatch(collection))


@cache
def compile_pattern(text: str) -> Pattern:
    return Pattern(text)
