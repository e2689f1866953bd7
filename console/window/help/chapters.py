"""The manual's Markdown pages, from wherever this installation has them."""

import re
from pathlib import Path
from typing import NamedTuple

import resources

_FIRST = ("operating", "choosing", "configuration", "connections", "api")
_LAST = ("architecture", "contributing")


class Chapter(NamedTuple):
    file: Path
    title: str
    text: str


def folder() -> Path:
    """A wheel and the packaged app carry a copy of docs/. A checkout has the original."""
    package = Path(resources.__file__).parent
    return packed if (packed := package / "manual").is_dir() else package.parent / "docs"


def chapters() -> list[Chapter]:
    """What an operator needs comes first, and what only a developer needs comes last."""

    def place(file: Path) -> tuple[int, str]:
        name = file.stem
        return _FIRST.index(name) if name in _FIRST else len(_FIRST) + (name in _LAST), name

    texts = {file: file.read_text("utf-8") for file in sorted(folder().glob("*.md"), key=place)}
    return [Chapter(f, text.partition("\n")[0].lstrip("# "), text) for f, text in texts.items()]


def anchor_of(heading: str) -> str:
    return re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-")
