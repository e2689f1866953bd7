"""A table model over plain objects, which keeps selection and scroll position as rows change."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from PySide6.QtCore import QAbstractTableModel, QModelIndex, QPersistentModelIndex, Qt, Signal

from console.text.advice import Tone
from console.window.theme import theme
from console.window.widgets.basic import tooltip

R = TypeVar("R")
Index = QModelIndex | QPersistentModelIndex
Role = Qt.ItemDataRole

PROGRESS_ROLE = Role.UserRole + 1
_NO_PARENT = QModelIndex()
_LEFT = Qt.AlignmentFlag.AlignLeft | Qt.AlignmentFlag.AlignVCenter
_RIGHT = Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter


@dataclass(frozen=True)
class Column(Generic[R]):
    title: str
    value: Callable[[R], Any]  # what the column sorts by
    show: Callable[[Any], str] = str
    width: int = 0  # if there is room, and its cells need no more; 0 takes a share of the rest
    numeric: bool = False
    tone: Callable[[R], Tone] | None = None
    tip: Callable[[R], str | None] | None = None
    progress: Callable[[R], float | None] | None = None
    prose: bool = False  # cut first and at its end, as a cell of several words is anyway
    about: str = ""  # the tooltip of its title

    def text(self, item: R) -> str:
        return self.show(self.value(item))

    def line(self, item: R) -> str:
        """As much of the text as a cell shows."""
        return self.text(item)[:500].replace("\n", " ")


class Rows(QAbstractTableModel, Generic[R]):
    """A table model that sorts and filters by itself.

    A proxy model would call into Python for every comparison.
    """

    arranged = Signal()

    def __init__(self, columns: Sequence[Column[R]], key: Callable[[R], Hashable]) -> None:
        super().__init__()
        self.columns = columns
        self.key = key
        self.shown: list[R] = []
        self.all: Sequence[R] = ()
        self._order: tuple[int, bool] | None = None
        self._filter = ""
        self._keys: list[Hashable] = []  # of the rows that are shown
        self.stale = False  # no longer live, so greyed
        self.cut: set[int] = set()  # the columns that are narrower than their cells

    def set_rows(self, rows: Sequence[R]) -> None:
        if rows != self.all:
            self.all = rows
            self._arrange()

    def set_columns(self, columns: Sequence[Column[R]]) -> None:
        """As many as before, such as under other titles."""
        self.columns = columns
        self.headerDataChanged.emit(Qt.Orientation.Horizontal, 0, len(columns) - 1)

    def set_filter(self, text: str) -> None:
        self._filter = text.strip().casefold()
        self._arrange()

    def sort(self, column: int, order: Qt.SortOrder = Qt.SortOrder.AscendingOrder) -> None:
        self._order = (column, order == Qt.SortOrder.DescendingOrder) if column >= 0 else None
        self._arrange()

    def rowCount(self, parent: Index = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.shown)

    def columnCount(self, parent: Index = _NO_PARENT) -> int:
        return 0 if parent.isValid() else len(self.columns)

    def title(self, at: int) -> str:
        arrow = {(at, False): " ↑", (at, True): " ↓"}.get(self._order or (-1, False), "")
        return self.columns[at].title + arrow

    def headerData(self, section: int, orientation: Qt.Orientation, role: int = 0) -> Any:
        if orientation != Qt.Orientation.Horizontal:
            return None
        column = self.columns[section]
        if role == Role.DisplayRole:
            return self.title(section)
        if role == Role.TextAlignmentRole:
            return _RIGHT if column.numeric else _LEFT
        if role == Role.ToolTipRole and column.about:
            return tooltip(column.about)
        return None

    def data(self, index: Index, role: int = 0) -> Any:
        if not index.isValid():
            return None
        column, item = self.columns[index.column()], self.shown[index.row()]
        if role == Role.DisplayRole:
            return column.line(item)
        if role == Role.TextAlignmentRole:
            return _RIGHT if column.numeric else _LEFT
        if role == Role.DecorationRole and column.tone:
            tone = column.tone(item)
            return theme().icon(tone, "faint" if self.stale else tone)
        if role == Role.ForegroundRole and self.stale:
            return theme().colour("faint")
        if role == Role.ToolTipRole:
            text, tip = column.text(item), column.tip(item) if column.tip else None
            hidden = tip and index.column() in self.cut and text not in tip
            return tooltip(f"{text}\n{tip}" if hidden else tip or text)
        if role == PROGRESS_ROLE and column.progress and not self.stale:
            return column.progress(item)
        return None

    def _wanted(self) -> list[R]:
        rows = list(self.all)
        if self._filter:
            words = [map(c.show, map(c.value, rows)) for c in self.columns if not c.numeric]
            lines = map("\n".join, zip(*words, strict=True))
            rows = [
                r for r, line in zip(rows, lines, strict=False) if self._filter in line.casefold()
            ]
        if self._order:
            value = self.columns[self._order[0]].value
            rows.sort(key=lambda r: ((v := value(r)) is None, v), reverse=self._order[1])
        return rows

    def _arrange(self) -> None:
        """Grow, reorder, then shrink, so that Qt can follow each row that stays."""
        wanted = self._wanted()
        before, keys = self._keys, list(map(self.key, wanted))
        self._keys = keys
        if len(wanted) > len(before):
            self.beginInsertRows(_NO_PARENT, len(before), len(wanted) - 1)
            self.shown = self.shown + wanted[len(before) :]
            self.endInsertRows()
        moved = before != keys[: len(before)]
        if moved:
            self.layoutAboutToBeChanged.emit()
        self.shown = wanted + self.shown[len(wanted) :]
        if moved:
            followed = self.persistentIndexList()
            place = {key: at for at, key in enumerate(keys)} if followed else {}
            for index in followed:
                at = place.get(before[index.row()]) if index.row() < len(before) else None
                follows = _NO_PARENT if at is None else self.index(at, index.column())
                self.changePersistentIndex(index, follows)
            self.layoutChanged.emit()
        if len(wanted) < len(self.shown):
            self.beginRemoveRows(_NO_PARENT, len(wanted), len(self.shown) - 1)
            self.shown = wanted
            self.endRemoveRows()
        if wanted:
            self.dataChanged.emit(
                self.index(0, 0), self.index(len(wanted) - 1, len(self.columns) - 1)
            )
        self.arranged.emit()
