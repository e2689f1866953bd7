"""Shows one chapter of the manual in the window's own colours and spacing."""

import asyncio
import re
from collections.abc import Iterator

from PySide6.QtCore import Qt, QUrl
from PySide6.QtGui import (
    QColor,
    QFontDatabase,
    QImage,
    QTextBlock,
    QTextCharFormat,
    QTextCursor,
    QTextDocument,
    QTextFormat,
    QTextFrameFormat,
    QTextLength,
    QTextTable,
)
from PySide6.QtWidgets import QTextBrowser

from console.window.help.chapters import Chapter, anchor_of
from console.window.theme import GAP, PAD, TIGHT, WIDE, theme

_PICTURE = re.compile(r"!\[[^\]]*\]\(([^)]+)\)")
_DIALECT = (
    QTextDocument.MarkdownFeature.MarkdownDialectGitHub
    | QTextDocument.MarkdownFeature.MarkdownNoHTML
)
_MARGIN = WIDE + GAP
_PICTURE_WIDTH = 640


class Reader(QTextBrowser):
    def __init__(self) -> None:
        super().__init__()
        self.chapter: Chapter | None = None
        self.setAccessibleName("Manual")
        self.setOpenLinks(False)
        self.setTabChangesFocus(True)
        self.setMinimumWidth(_PICTURE_WIDTH + 3 * _MARGIN)

    async def read(self, chapter: Chapter) -> None:
        """Pictures are decoded on another thread, and each step gives the window its turn."""
        document = QTextDocument()
        document.setUndoRedoEnabled(False)
        document.setDefaultFont(self.font())
        document.setMarkdown(chapter.text, _DIALECT)
        document.setDocumentMargin(_MARGIN)
        for name in _PICTURE.findall(chapter.text):
            file = str(chapter.file.parent / name)
            picture = await asyncio.to_thread(_picture, file, self.devicePixelRatio())
            document.addResource(QTextDocument.ResourceType.ImageResource, QUrl(name), picture)
        await asyncio.sleep(0)
        _style(document)
        await asyncio.sleep(0)
        self.setDocument(document)
        self._document, self.chapter = document, chapter  # the widget does not own it

    def go_to(self, anchor: str) -> None:
        for block in _blocks(self.document()):
            if block.blockFormat().headingLevel() and anchor_of(block.text()) == anchor:
                top = self.document().documentLayout().blockBoundingRect(block).top()
                self.verticalScrollBar().setValue(int(top) - GAP)
                return


def _picture(file: str, ratio: float) -> QImage:
    smooth = Qt.TransformationMode.SmoothTransformation
    picture = QImage(file).scaledToWidth(int(_PICTURE_WIDTH * ratio), smooth)
    picture.setDevicePixelRatio(ratio)
    return picture


def _blocks(document: QTextDocument) -> Iterator[QTextBlock]:
    return map(document.findBlockByNumber, range(document.blockCount()))


def _style(document: QTextDocument) -> None:
    """Qt applies no style sheet to Markdown."""
    cursor = QTextCursor(document)
    cursor.beginEditBlock()
    code, link = QTextCharFormat(), QTextCharFormat()
    code.setFontFamilies([QFontDatabase.systemFont(QFontDatabase.SystemFont.FixedFont).family()])
    code.setProperty(QTextFormat.Property.FontPixelSize, 12)
    link.setForeground(theme().colour("accent"))
    for block in _blocks(document):
        cursor.setPosition(block.position())
        form = block.blockFormat()
        fenced = form.hasProperty(QTextFormat.Property.BlockCodeFence)
        if fenced:
            form.setBackground(theme().colour("raised"))
            form.setNonBreakableLines(False)
        elif not cursor.currentTable():
            form.setTopMargin(WIDE + GAP if form.headingLevel() > 1 else GAP)
            form.setBottomMargin(TIGHT if block.textList() else GAP)
        cursor.setBlockFormat(form)
        for run in block.textFormats():
            fixed = fenced or run.format.fontFixedPitch()
            if fixed or run.format.isAnchor():
                start = block.position() + run.start
                cursor.setPosition(start)
                cursor.setPosition(start + run.length, QTextCursor.MoveMode.KeepAnchor)
                cursor.mergeCharFormat(code if fixed else link)
    for table in document.rootFrame().childFrames():
        if isinstance(table, QTextTable):
            _style_table(table, theme().colour("border"))
    cursor.endEditBlock()


def _style_table(table: QTextTable, lines: QColor) -> None:
    form = table.format()
    form.setWidth(QTextLength(QTextLength.Type.PercentageLength, 100))
    form.setBorderCollapse(True)
    form.setBorder(1)
    form.setBorderBrush(lines)
    form.setBorderStyle(QTextFrameFormat.BorderStyle.BorderStyle_Solid)
    form.setCellSpacing(0)
    form.setCellPadding(GAP - 2)
    form.setTopMargin(GAP)
    form.setBottomMargin(PAD)
    table.setFormat(form)
