"""The Help menu, which needs no workspace."""

from PySide6.QtCore import QUrl
from PySide6.QtGui import QAction, QTextDocument

from console.window.help.chapters import folder
from engine import __version__
from tests.support.window import Key, cells


def test_the_manual_is_read_searched_and_followed(operator):
    operator.until(operator.window.isActiveWindow)
    operator.press(Key.Key_F1)
    manual = operator.dialog()
    reader = manual.reader
    operator.until(lambda: reader.chapter)
    assert reader.toPlainText().startswith("Operator's guide\n")
    assert len(cells(manual.contents, "Chapter")) == len(list(folder().glob("*.md")))
    picture = QTextDocument.ResourceType.ImageResource, QUrl("images/overview.png")
    assert not reader.document().resource(*picture).isNull()

    reader.anchorClicked.emit(QUrl("architecture.md#stored-formats"))
    operator.until(lambda: reader.chapter.title == "Architecture")
    assert reader.verticalScrollBar().value() > reader.verticalScrollBar().maximum() / 2

    operator.type(manual.search, "READPREFERENCETAGS")
    operator.until(lambda: reader.textCursor().selectedText() == "readPreferenceTags")
    assert "Architecture" not in cells(manual.contents, "Chapter")


def test_the_shortcuts_are_the_real_ones_and_the_version_is_shown(operator):
    window = operator.window
    window.menus.by_name["demo"].setShortcut("Ctrl+Alt+D")
    window.menus.by_name["shortcuts"].trigger()
    dialog = operator.dialog()
    listed = [key for keys in dialog.listed.values() for _, key in keys]
    real = [each.shortcut().toString() for each in window.findChildren(QAction)]
    assert sorted(listed) == sorted(set(real) - {""})
    assert ("Try the demo", "Ctrl+Alt+D") in dialog.listed["File"]
    operator.click(dialog.dismiss)
    window.menus.by_name["about"].trigger()
    assert operator.dialog().facts.shown["Window"] == __version__
