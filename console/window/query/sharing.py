"""Takes a search and its answer out of the window: to the clipboard, or to a CSV file."""

import json
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from PySide6.QtCore import QObject, Signal
from PySide6.QtWidgets import QFileDialog, QMenu, QWidget

from console.api.client import Body
from console.kinds.base import ConsoleKind
from console.kinds.export import MOST_ROWS, export_csv
from console.text import units
from console.text.curl import curl_command
from console.window.link import EngineLink
from console.window.query.asking import Answered
from console.window.tasks import TaskSlot
from console.window.widgets.basic import Button
from console.window.widgets.inputs import choose_file
from console.window.widgets.table import copy
from engine.common import extjson
from engine.common.errors import DeskError

_EXPORT = "Export CSV…"


class Sharing(QObject):
    said = Signal(str, str)  # a tone and a message

    def __init__(self, link: EngineLink, owner: QWidget, copy_row: Callable[[], object]) -> None:
        super().__init__(owner)
        self._link = link
        self._owner = owner
        self._exporting = TaskSlot(self)
        self._page: Answered | None = None
        self._search: tuple[ConsoleKind[Any], Body] | None = None
        self.copy = Button("Copy", lambda: None, role="menu")
        self.export = Button(_EXPORT, self._export_or_stop)
        self.export.setToolTip(f"All pages, up to {MOST_ROWS:,} rows")
        menu = QMenu(self.copy)
        menu.addAction("The request as JSON", lambda: self._copy(_request_json))
        menu.addAction("The request as a curl command", lambda: self._copy(_curl))
        menu.addSeparator()
        menu.addAction("This page as JSON", lambda: self._copy(_answer_json))
        self.copy_row = menu.addAction("The picked row as JSON", copy_row)
        self.copy.setMenu(menu)

    def offer(self, page: Answered | None, search: tuple[ConsoleKind[Any], Body] | None) -> None:
        """`search` is the request for the first page, while it can be asked."""
        self._page, self._search = page, search
        self.copy.setEnabled(page is not None)
        self.export.setEnabled(search is not None or self._exporting.busy)

    def _copy(self, written: Callable[[Answered], str]) -> None:
        if self._page:
            copy(written(self._page))

    def _export_or_stop(self) -> None:
        if self._exporting.busy:
            self._exporting.cancel()
            self._ended("quiet", "The export was stopped, and no file was written.")
        elif search := self._search:
            choose_file(
                self._owner,
                f"Export all pages, up to {MOST_ROWS:,} rows",
                QFileDialog.FileMode.AnyFile,
                lambda name: self._start(Path(name), *search),
                f"{search[1].get('index', 'results')}.csv",
            )

    def _start(self, file: Path, kind: ConsoleKind[Any], request: Body) -> None:
        self._progress(0)
        self._exporting.attempt(self._export(file, kind, request), self._failed)

    async def _export(self, file: Path, kind: ConsoleKind[Any], request: Body) -> None:
        """An earlier file of that name stays until the new one is whole."""
        draft = file.with_name(f".{file.name}.part")
        try:
            with draft.open("w", encoding="utf-8-sig", errors="replace", newline="") as out:
                done = await export_csv(
                    self._link.client, kind, request, out, progress=self._progress
                )
            draft.replace(file)
        except OSError as error:
            hint = "Choose another folder, or make room there."
            raise DeskError(f"{file} cannot be written: {error.strerror}.", hint) from None
        finally:
            with suppress(OSError):
                draft.unlink()
        cut = ["That is the limit, and the search has more. Narrow it for the rest."]
        notes = cut * (done.next is not None) + done.notes
        said = f"Exported {units.counted(done.rows, 'row')} to {file}."
        self._ended("warn" if notes else "good", " ".join([said, *notes]))

    def _progress(self, rows: int) -> None:
        self.export.relabel(f"Stop the export ({rows:,} rows)")
        self.export.setEnabled(True)

    def _failed(self, error: DeskError) -> None:
        self._ended("bad", f"Nothing was exported. {error}")

    def _ended(self, tone: str, text: str) -> None:
        self.export.relabel(_EXPORT)
        self.export.setEnabled(self._search is not None)
        self.said.emit(tone, text)


def _request_json(page: Answered) -> str:
    return extjson.readable(page.request, indent=2)


def _curl(page: Answered) -> str:
    return curl_command(page.url, page.request)


def _answer_json(page: Answered) -> str:
    return json.dumps(json.loads(page.reply.body), indent=2, ensure_ascii=False)
