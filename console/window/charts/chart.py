"""A small time chart. Its legend gives the peaks, or the values under the pointer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from PySide6.QtWidgets import QFrame, QSizePolicy

from console.text import units
from console.window.charts import axes
from console.window.charts.plot import LOOKS, Picture, Plot, Run
from console.window.theme import GAP, PAD, TIGHT
from console.window.widgets.basic import STRETCH, Glyph, Label, Line, column, holding, row
from engine.contract.status import History, Sample


@dataclass(frozen=True)
class Series:
    name: str
    colour: str
    value: Callable[[Sample], float | None]


class Chart(QFrame):
    def __init__(
        self,
        title: str,
        series: Sequence[Series],
        show: Callable[[float | None], str],
        scale: axes.Scale = axes.COUNTS,
    ) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setAccessibleName(f"{title} chart")
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Ignored)
        self.samples: Sequence[Sample] = ()
        self.plot = Plot(scale)
        self.note = Line(role="caption")
        self._series = series
        self._show = show
        self._limits: dict[str, float] = {}
        self._peaks: Sequence[float | None] = [None] * len(series)
        self._present: Sequence[float | None] = ()
        self._shown: tuple[History, int] | None = None
        self._hover: float | None = None
        self._stale = False
        self._when = Label(role="caption")
        self._readouts = [Line(role="caption") for _ in series]
        legend = row(self._when, gap=2)
        for each, readout in zip(series, self._readouts, strict=True):
            legend.addSpacing(TIGHT)
            legend.addWidget(Glyph("good", each.colour, 12))
            legend.addWidget(readout)
        legend.addStretch(1)
        self._legend = holding(legend)
        self._brief = Line(role="caption")
        heading = row(Label(title, "strong"), STRETCH, self.note, self._brief, gap=PAD)
        self._body = column(heading, self._legend, (self.plot, 1), gap=TIGHT, margin=(PAD, GAP))
        self.setLayout(self._body)
        self._brief.hide()
        self._read_out()

    @property
    def legend(self) -> str:
        return " ".join(each.text() for each in (self._when, *self._readouts))

    def set_low(self, low: bool, *, wide: bool = False) -> None:
        """A low chart has no legend, and gives its first line's value in its heading."""
        if low != self._legend.isHidden():
            self._legend.setVisible(not low)
            self.note.setVisible(wide or not low)
            self._brief.setVisible(low)
            self._body.setContentsMargins(PAD, TIGHT if low else GAP, PAD, 2 if low else GAP)

    def set_limits(self, **limits: float) -> None:
        """Dashed lines, by their colours."""
        if limits != self._limits:
            self._limits = limits
            self._draw()

    def set_present(self, *values: float | None) -> None:
        """The figures that the page shows elsewhere, so that no peak reads lower than they do."""
        self._present = values
        self._read_out()

    def set_stale(self, stale: bool) -> None:
        if stale != self._stale:
            self._stale = stale
            for label in (self._when, self._brief, *self._readouts):
                label.setEnabled(not stale)
            self._draw()

    def present(self, history: History, seconds: int) -> None:
        self.samples, self._shown = history.samples, (history, seconds)
        self._draw()

    def say(self, message: str) -> None:
        """Show this in place of the lines."""
        self.samples, self._shown, self._peaks = (), None, [None] * len(self._series)
        self.plot.present(Picture(message=message))
        self._read_out()

    def show_moment(self, moment: float | None) -> None:
        self._hover = moment
        self._read_out()

    def _draw(self) -> None:
        if self._shown is None:
            return
        history, seconds = self._shown
        breaks = axes.breaks(history)
        lines = [_runs(history.samples, each, breaks) for each in self._series]
        self._peaks = [max((v for run in runs for _, v in run), default=None) for runs in lines]
        colours = ["faint" if self._stale else each.colour for each in self._series]
        self.plot.present(
            Picture(
                *axes.time_range(history, seconds),
                top=max([1.0, *self._limits.values(), *filter(None, self._peaks)]),
                lines=list(zip(colours, lines, strict=True)),
                marks=[mark for mark in history.marks if mark.kind in LOOKS],
                limits=self._limits,
                message="",
            )
        )
        self._read_out()

    def _read_out(self) -> None:
        hover, values = self._hover, list(self._peaks)
        if hover is not None and self.samples:
            sample = min(self.samples, key=lambda each: abs(each.time - hover))
            self.plot.point_at(sample.time)
            self._when.setText(axes.clock(sample.time, self.plot.picture.end))
            values = [each.value(sample) for each in self._series]
        else:
            self.plot.point_at(None)
            self._when.setText("Peak")
            for at, value in enumerate(self._present if self.samples else ()):
                values[at] = max(values[at] or 0, value) if value else values[at]
        for series, readout, value in zip(self._series, self._readouts, values, strict=True):
            shown = units.NOTHING if value is None else self._show(value)
            readout.setText(f"{series.name} {shown}".strip())
        self._brief.setText(f"{self._when.text()}: {self._readouts[0].text()}")
        self.setAccessibleDescription(self.legend)


def _runs(samples: Sequence[Sample], series: Series, breaks: set[int]) -> list[Run]:
    runs: list[Run] = [[]]
    for at, sample in enumerate(samples):
        value = series.value(sample)
        if runs[-1] and (value is None or at in breaks):
            runs.append([])
        if value is not None:
            runs[-1].append((sample.time, value))
    return [run for run in runs if run]
