"""A counter's groups as bars, or its time buckets as lines."""

from collections.abc import Sequence
from datetime import datetime

from PySide6.QtCore import QPointF, QRectF, Qt, Signal
from PySide6.QtGui import QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QToolTip, QWidget

from console.kinds.sheet import Plot
from console.text import units
from console.window.query.series import Bar, Series, axis_steps, with_zeros
from console.window.theme import GAP, PAD, TIGHT, theme
from console.window.widgets.basic import tooltip

_ROW = 24
_COLOURS = ("accent", "second", "warn", "good", "quiet")
_DATES = {"hour": "%b %d %H:%M", "month": "%b %Y", "year": "%Y"}
_MIDDLE = Qt.AlignmentFlag.AlignVCenter
_LEFT, _RIGHT = Qt.AlignmentFlag.AlignLeft | _MIDDLE, Qt.AlignmentFlag.AlignRight | _MIDDLE


class _Chart(QWidget):
    def __init__(self, name: str) -> None:
        super().__init__()
        self.setAccessibleName(name)
        self.setMouseTracking(True)
        self.setMinimumHeight(3 * _ROW)
        font = self.font()
        font.setPixelSize(12)
        self.setFont(font)

    def _width(self, text: str) -> int:
        return self.fontMetrics().horizontalAdvance(text) + 1

    def _write(
        self, painter: QPainter, area: QRectF, flags: Qt.AlignmentFlag, text: str, colour: str
    ) -> None:
        painter.setPen(theme().colour(colour if self.isEnabled() else "faint"))
        shown = self.fontMetrics().elidedText(text, Qt.TextElideMode.ElideMiddle, int(area.width()))
        painter.drawText(area, flags, shown)


class BarChart(_Chart):
    """Draws as many of its bars as there is room for."""

    picked = Signal(int)

    def __init__(self) -> None:
        super().__init__("Bar chart of the groups")
        self.bars: Sequence[Bar] = ()
        self._current: int | None = None

    def present(self, bars: Sequence[Bar]) -> None:
        self.bars = bars
        self.update()

    def point_out(self, at: int | None) -> None:
        self._current = at
        self.update()

    def _drawn(self) -> Sequence[Bar]:
        room = self.height() // _ROW
        return self.bars if len(self.bars) <= room else self.bars[: room - 1]

    def paintEvent(self, _: QPaintEvent) -> None:
        if not (bars := self._drawn()):
            return
        names = min(max(self._width(bar.label) for bar in bars), self.width() * 0.4)
        figures = min(max(self._width(bar.text) for bar in bars), self.width() * 0.25)
        low, high = min(0, *(b.value for b in bars)), max(0, *(b.value for b in bars))
        room, span = self.width() - names - figures - 2 * GAP, (high / 2 - low / 2) or 1
        with QPainter(self) as painter:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            for at, bar in enumerate(bars):
                top = at * _ROW
                start, stop = (
                    names + GAP + (each / 2 - low / 2) / span * room
                    for each in sorted((0, bar.value))
                )
                colour = theme().colour("accent" if self.isEnabled() else "faint")
                colour.setAlpha(255 if self._current in (None, at) else 110)
                painter.setPen(Qt.PenStyle.NoPen)
                painter.setBrush(colour)
                shape = QRectF(start, top + TIGHT, max(stop - start, 1), _ROW - 2 * TIGHT)
                painter.drawRoundedRect(shape, 2, 2)
                self._write(painter, QRectF(0, top, names, _ROW), _RIGHT, bar.label, "text")
                self._write(
                    painter, QRectF(stop + GAP, top, figures, _ROW), _LEFT, bar.text, "muted"
                )
            if rest := len(self.bars) - len(bars):
                area = QRectF(0, len(bars) * _ROW, self.width(), _ROW)
                self._write(painter, area, _RIGHT, f"{rest:,} more in the table", "muted")

    def _under(self, event: QMouseEvent) -> int | None:
        at = int(event.position().y() // _ROW)
        return at if 0 <= at < len(self._drawn()) else None

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        at = self._under(event)
        self.setToolTip(
            "" if at is None else tooltip(f"{self.bars[at].label}: {self.bars[at].text}")
        )

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if (at := self._under(event)) is not None:
            self.picked.emit(at)


class LineChart(_Chart):
    def __init__(self) -> None:
        super().__init__("Line chart of the time buckets")
        self.series: Sequence[Series] = ()
        self._plot = Plot("", ())
        self._starts: list[float] = []
        self._lines: list[list[tuple[float, float]]] = []
        self._steps = [0.0, 1.0]
        self._area = QRectF()

    def present(self, plot: Plot, series: Sequence[Series]) -> None:
        self._plot, self.series = plot, series
        self._starts = starts = sorted({at for each in series for at in each.points})
        self._lines = [
            list(with_zeros(each.points, plot.bucket, (starts[0], starts[-1]))) for each in series
        ]
        self._steps = axis_steps([0, *(v for each in series for v in each.points.values())])
        self.update()

    def date(self, start: float) -> str:
        """A bucket's name, by its own clock."""
        form = _DATES.get(self._plot.bucket, "%Y-%m-%d")
        return datetime.fromtimestamp(start, self._plot.zone).strftime(form)

    def _x(self, at: float) -> float:
        first, last = self._starts[0], self._starts[-1]
        share = (at - first) / (last - first) if last > first else 0.5
        return self._area.left() + share * self._area.width()

    def _y(self, value: float) -> float:
        low, high = self._steps[0], self._steps[-1]
        return self._area.bottom() - (value - low) / (high - low) * self._area.height()

    def paintEvent(self, _: QPaintEvent) -> None:
        if not self.series:
            return
        labels = [f"{'-' * (each < 0)}{units.compact(abs(each))}" for each in self._steps]
        with QPainter(self) as painter:
            top, left = self._paint_legend(painter) + PAD, max(map(self._width, labels)) + GAP
            self._area = area = QRectF(
                left, top, self.width() - left - GAP, self.height() - top - _ROW
            )
            for value, label in zip(self._steps, labels, strict=True):
                y = round(self._y(value))
                painter.setPen(theme().colour("border" if value else "control"))
                painter.drawLine(QPointF(area.left(), y), QPointF(area.right(), y))
                self._write(painter, QRectF(0, y - PAD, left - GAP, _ROW), _RIGHT, label, "muted")
            self._paint_dates(painter)
            for colour, each, line in reversed(
                list(zip(_COLOURS, self.series, self._lines, strict=False))
            ):
                self._paint_line(painter, colour, each, line)

    def _paint_line(
        self, painter: QPainter, name: str, series: Series, line: Sequence[tuple[float, float]]
    ) -> None:
        """A wide, smooth pen is slow, so a line with more points than pixels gets a plain one."""
        colour = theme().colour(name if self.isEnabled() else "faint")
        sparse = len(self._starts) * 3 < self._area.width()
        painter.setRenderHint(QPainter.RenderHint.Antialiasing, len(line) < 1000)
        painter.setPen(QPen(colour, 1.75 if sparse else 1))
        painter.drawPolyline(QPolygonF([QPointF(self._x(at), self._y(v)) for at, v in line]))
        painter.setBrush(colour)
        for at, value in series.points.items() if len(self._starts) <= 32 else ():
            painter.drawEllipse(QPointF(self._x(at), self._y(value)), 2, 2)

    def _paint_legend(self, painter: QPainter) -> int:
        """Gives its height."""
        x = y = 0
        for colour, each in zip(_COLOURS, self.series, strict=False):
            if not each.label:
                return 0
            width = min(self._width(each.label), self.width() // 2)
            if x and x + width + PAD + TIGHT > self.width():
                x, y = 0, y + _ROW - TIGHT
            painter.fillRect(QRectF(x, y + 9, PAD, 3), theme().colour(colour))
            area = QRectF(x + PAD + TIGHT, y, width, _ROW - TIGHT)
            self._write(painter, area, _LEFT, each.label, "text")
            x += width + 2 * PAD + TIGHT
        return y + _ROW - TIGHT

    def _paint_dates(self, painter: QPainter) -> None:
        """Buckets are named from the last one back, as densely as their names allow."""
        width, free = self._width(self.date(self._starts[-1])) + GAP, float("inf")
        for start in reversed(self._starts):
            x = self._x(start)
            left = max(0, min(x - width / 2, self.width() - width))
            if left + width + PAD <= free:
                free, bottom = left, self._area.bottom()
                painter.setPen(theme().colour("control"))
                painter.drawLine(QPointF(x, bottom), QPointF(x, bottom + TIGHT))
                area = QRectF(left, bottom + TIGHT, width, _ROW - TIGHT)
                self._write(painter, area, Qt.AlignmentFlag.AlignCenter, self.date(start), "muted")

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if not self.series:
            return
        x = event.position().x()
        start = min(self._starts, key=lambda each: abs(self._x(each) - x))
        lines = [
            f"{each.label or self._plot.measure}: {each.points.get(start, 0):,}"
            for each in self.series
        ]
        text = tooltip("\n".join([self.date(start), *lines]))
        QToolTip.showText(event.globalPosition().toPoint(), text, self)
