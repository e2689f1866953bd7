"""The picked document, as mongosh prints it, with the search's matches marked."""

import re
from collections.abc import Iterator, Sequence

from PySide6.QtCore import Qt
from PySide6.QtGui import QFontDatabase, QSyntaxHighlighter, QTextBlockFormat, QTextCursor
from PySide6.QtWidgets import QFrame, QTextEdit

from console.text import bson_text
from console.window.query.table import in_utf16, mark_format
from console.window.theme import GAP, theme
from engine.contract.search import Highlight

_MOST_LINES, _MOST_CHARACTERS = 500, 30_000
_KEY = re.compile(r' +(?:[\w$]+|"(?:[^"\\]|\\.)*"):')


class DocumentPane(QTextEdit):
    """Not a plain text edit, which cannot indent the rest of a wrapped line. It takes no markup."""

    def __init__(self) -> None:
        super().__init__()
        self.shortened = False  # the document is too long to be shown whole
        self.setAccessibleName("The picked document")
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setReadOnly(True)
        self.setUndoRedoEnabled(False)
        self.setTabChangesFocus(True)
        self.setTextInteractionFlags(
            Qt.TextInteractionFlag.TextSelectableByMouse
            | Qt.TextInteractionFlag.TextSelectableByKeyboard
        )
        self.viewport().setAutoFillBackground(False)
        self.document().setDocumentMargin(GAP)
        font = QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont)
        font.setPixelSize(12)
        self.setFont(font)
        self._colours = _Colours(self.document())
        theme().changed.connect(self._colours.rehighlight)

    def show_document(self, document: object, highlights: Sequence[Highlight] = ()) -> None:
        pieces, size, lines = [], 0, 0
        for piece in bson_text.indented(document):
            pieces.append(piece[: _MOST_CHARACTERS - size])
            size, lines = size + len(piece), lines + ("\n" in piece)
            if size > _MOST_CHARACTERS or lines > _MOST_LINES:
                break
        self.shortened = size > _MOST_CHARACTERS or lines > _MOST_LINES
        text = "".join(pieces) + "…" * self.shortened
        self._write(text)
        places = (place for each in highlights for place in _places(text, each))
        self.setExtraSelections([self._selection(text, *each) for each in places])

    def _write(self, text: str) -> None:
        self.clear()
        cursor, space = QTextCursor(self.document()), self.fontMetrics().horizontalAdvance(" ")
        cursor.beginEditBlock()
        for at, line in enumerate(text.split("\n")):
            hanging, depth = QTextBlockFormat(), min(len(line) - len(line.lstrip(" ")) + 2, 16)
            hanging.setLeftMargin(depth * space)
            hanging.setTextIndent(-depth * space)
            hanging.setTopMargin(2)
            if at:
                cursor.insertBlock(hanging)
            cursor.insertText(line)
        cursor.endEditBlock()
        self.moveCursor(QTextCursor.MoveOperation.Start)

    def _selection(self, text: str, start: int, stop: int) -> QTextEdit.ExtraSelection:
        cursor = QTextCursor(self.document())
        cursor.setPosition(in_utf16(text[:start]))
        cursor.setPosition(in_utf16(text[:stop]), QTextCursor.MoveMode.KeepAnchor)
        selection = QTextEdit.ExtraSelection()
        selection.cursor, selection.format = cursor, mark_format()
        return selection


def _places(text: str, highlight: Highlight) -> Iterator[tuple[int, int]]:
    """Where the matches are in the printed document, if their field still has the passage."""

    def printed(passage: str) -> str:
        return bson_text.shell(passage)[1:-1]

    after = 0
    for name in highlight.field.split("."):
        key = f"(?:{re.escape(name)}|{re.escape(bson_text.shell(name))})"
        if not (found := re.compile(f"\n{' +' if after else '  '}{key}: ").search(text, after)):
            return
        after = found.end()
    following = re.compile(r"\n  [^ \]}]").search(text, after)
    at = text.find(printed(highlight.text), after, following.start() if following else None)
    for low, high in highlight.ranges if at >= 0 else ():
        yield at + len(printed(highlight.text[:low])), at + len(printed(highlight.text[:high]))


class _Colours(QSyntaxHighlighter):
    """Field names recede, and values of other types stand out from text."""

    def highlightBlock(self, text: str) -> None:
        key = found[0] if (found := _KEY.match(text)) else ""
        self.setFormat(0, in_utf16(key), theme().colour("muted"))
        value = text[len(key) :].rstrip(",")
        if value.lstrip()[:1] not in '"{}[]':
            self.setFormat(in_utf16(key), in_utf16(value), theme().colour("accent"))
