"""Draws a chart's axes, lines and marks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from PySide6.QtCore import QEvent, QPointF, QRect, QRectF, Qt, Signal
from PySide6.QtGui import QBrush, QMouseEvent, QPainter, QPaintEvent, QPen, QPolygonF
from PySide6.QtWidgets import QWidget

from console.text import history_text
from console.window.charts import axes
from console.window.theme import GAP, TIGHT, theme
from console.window.widgets.basic import tooltip
from engine.contract.status import Mark

Run = list[tuple[float, float]]  # times and values that one unbroken line joins

# For each kind of mark: its icon, the icon's colour, and the colour that shades its time.
LOOKS = {
    "job": ("jobs", "muted", None),
    "gap": ("warn", "warn", "warn_wash"),
    "outage": ("bad", "bad", "bad_wash"),
    "off": ("pause", "quiet", "quiet_wash"),
}
_ICON, _TEXT = 12, 14
_ROOMY = 52  # the least height with room for the labels of the axes
_Align = Qt.AlignmentFlag


@dataclass
class Picture:
    start: float = 0
    end: float = 1
    top: float = 1
    lines: Sequence[tuple[str, Sequence[Run]]] = ()  # each with its colour
    marks: Sequence[Mark] = ()
    limits: dict[str, float] = field(default_factory=dict)  # by colour
    message: str = "Loading…"  # shown in place of all that


class Plot(QWidget):
    hovered = Signal(object)  # a time, or None
    marks_clicked = Signal(object, object)  # the marks under the pointer, and where that is

    def __init__(self, scale: axes.Scale) -> None:
        super().__init__()
        self.picture = Picture()
        self._scale = scale
        self._left = scale.width
        self._pointer: float | None = None
        self.setMouseTracking(True)

    def present(self, picture: Picture) -> None:
        self.picture = picture
        self.update()

    def point_at(self, moment: float | None) -> None:
        if moment != self._pointer:
            self._pointer = moment
            self.update()

    def x_of(self, moment: float) -> float:
        start, end = self.picture.start, self.picture.end
        share = min(max((moment - start) / (end - start), 0), 1)
        return self._left + share * (self.width() - self._left - 1)

    def icon_of(self, mark: Mark) -> QRect:
        left = min(round(self.x_of(mark.start)) - _ICON // 2, self.width() - _ICON)
        return QRect(left, 0, _ICON, _ICON)

    def marks_at(self, point: QPointF) -> list[Mark]:
        """Those whose icon is there, or else those whose shade is."""
        marks, x = self.picture.marks, point.x()
        near = [each for each in marks if abs(self.icon_of(each).center().x() - x) <= GAP]
        if near and point.y() <= _ICON + TIGHT:
            return near
        shaded = (each for each in marks if each.kind != "job")
        return [each for each in shaded if self._band(each).adjusted(-2, 0, 2, 0).contains(point)]

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        picture, marks = self.picture, self.marks_at(event.position())
        share = (event.position().x() - self._left) / max(1, self.width() - self._left - 1)
        self.hovered.emit(picture.start + share * (picture.end - picture.start))
        self.setCursor(Qt.CursorShape.PointingHandCursor if marks else Qt.CursorShape.ArrowCursor)
        lines = [history_text.mark_line(each, picture.end) for each in marks[-8:]]
        self.setToolTip(tooltip("\n".join(lines)))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        marks = self.marks_at(event.position())
        if marks and event.button() == Qt.MouseButton.LeftButton:
            self.marks_clicked.emit(marks, event.globalPosition().toPoint())

    def leaveEvent(self, event: QEvent) -> None:
        self.hovered.emit(None)

    def paintEvent(self, _: QPaintEvent) -> None:
        with QPainter(self) as painter:
            font = self.font()
            font.setPixelSize(11)
            painter.setFont(font)
            painter.setPen(theme().colour("muted"))
            if message := self.picture.message:
                painter.drawText(
                    self.rect(), _Align.AlignCenter | Qt.TextFlag.TextWordWrap, message
                )
                return
            self._shade(painter)
            self._draw_times(painter)
            self._draw_values(painter)
            self._draw_marks(painter)

    @property
    def _floor(self) -> int:
        return self.height() - (_TEXT + TIGHT if self.height() >= _ROOMY else _TEXT // 2)

    def _band(self, mark: Mark) -> QRectF:
        left = self.x_of(mark.start)
        right = self.x_of(self.picture.end if mark.end is None else mark.end)
        return QRectF(left, 0, max(right - left, 2), self._floor)

    def _shade(self, painter: QPainter) -> None:
        colours, named = theme(), 0.0
        for mark in self.picture.marks:
            if not (wash := LOOKS[mark.kind][2]):
                continue
            band = self._band(mark)
            painter.fillRect(band, colours.colour(wash))
            if mark.kind == "off":
                painter.fillRect(band, QBrush(colours.colour("border"), Qt.BrushStyle.BDiagPattern))
            whole = history_text.mark_title(mark)
            room = band.adjusted(GAP, -1, 0, 0)
            measure = painter.fontMetrics().horizontalAdvance
            name = next((n for n in (whole, mark.kind) if measure(n) + TIGHT < room.width()), "")
            if name and room.left() >= named:
                painter.drawText(room, _Align.AlignTop | _Align.AlignLeft, name)
                named = room.left() + measure(name)

    def _draw_times(self, painter: QPainter) -> None:
        if self.height() < _ROOMY:
            return
        picture = self.picture
        room = 64 if picture.end - picture.start < 240 else 48
        most = (self.width() - self._left) // room
        for moment, text in axes.time_ticks(picture.start, picture.end, most).items():
            width = painter.fontMetrics().horizontalAdvance(text)
            left = self.x_of(moment) - width / 2
            if left + width <= self.width():
                painter.drawText(QPointF(left, self.height() - 3), text)

    def _draw_values(self, painter: QPainter) -> None:
        picture, colour, floor = self.picture, theme().colour, self._floor
        ticks, height = self._scale.ticks(picture.top), self._scale.height
        stretch = (floor - _ICON - 2) / height(max(picture.top, *ticks))
        free = float(self.height() + _TEXT)
        for value, text in ticks.items():
            y = round(floor - stretch * height(value))
            if y + _TEXT - 3 <= free:
                painter.setPen(colour("border"))
                painter.drawLine(self._left, y, self.width(), y)
                painter.setPen(colour("muted"))
                label = QRect(0, y - _TEXT // 2, self._left - TIGHT, _TEXT)
                painter.drawText(label, _Align.AlignRight | _Align.AlignVCenter, text)
                free = y
        for name, value in picture.limits.items():
            y = round(floor - stretch * height(value))
            painter.setPen(QPen(colour(name), 1, Qt.PenStyle.DashLine))
            painter.drawLine(self._left, y, self.width(), y)
        if self._pointer is not None:
            painter.setPen(colour("muted"))
            x = round(self.x_of(self._pointer))
            painter.drawLine(x, _ICON, x, floor)
        painter.setRenderHint(QPainter.RenderHint.Antialiasing)
        start, across = (
            picture.start,
            (self.width() - self._left - 1) / (picture.end - picture.start),
        )
        for name, runs in reversed(picture.lines):
            painter.setPen(colour(name))
            painter.setBrush(colour(name))
            for run in runs:
                points = [
                    QPointF(
                        self._left + (at - start) * across, floor + 0.5 - stretch * height(value)
                    )
                    for at, value in run
                ]
                if len(points) == 1:
                    painter.drawEllipse(points[0], 1, 1)
                else:
                    painter.drawPolyline(QPolygonF(points))

    def _draw_marks(self, painter: QPainter) -> None:
        """Of icons that would overlap, the gravest is drawn."""
        colours, taken = theme(), list[int]()
        for kind in ("outage", "gap", "job", "off"):
            icon, colour, _ = LOOKS[kind]
            for mark in (each for each in self.picture.marks if each.kind == kind):
                place = self.icon_of(mark)
                if any(abs(place.left() - left) < _ICON for left in taken):
                    continue
                taken.append(place.left())
                colours.icon(icon, colour).paint(painter, place)
                if kind == "job":
                    x = round(self.x_of(mark.start)) + 0.5
                    painter.setPen(QPen(colours.colour("faint"), 1, Qt.PenStyle.DotLine))
                    painter.drawLine(QPointF(x, _ICON + 1), QPointF(x, self._floor))
