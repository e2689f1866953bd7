"""One index's lag, dirty keys and rate of changes over time."""

from console.text import units
from console.window.actions import Actions
from console.window.charts import axes
from console.window.charts.chart import Chart, Series
from console.window.charts.panel import ChartPanel
from console.window.link import EngineLink
from engine.contract.status import History, IndexStatus


class IndexCharts(ChartPanel):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        lag = Chart(
            "Lag",
            [Series("", "accent", lambda sample: sample.index_lag)],
            units.duration,
            axes.LAG,
        )
        dirty = Chart(
            "Dirty keys", [Series("", "accent", lambda sample: sample.dirty)], units.count
        )
        rate = Chart(
            "Documents changed/s",
            [Series("", "accent", lambda sample: sample.events_per_second)],
            units.count,
        )
        super().__init__(link, actions, "Activity", (lag, dirty, rate), stacked=True)
        self.lag, self.dirty, self.rate = lag, dirty, rate

    def show_index(self, index: IndexStatus, rate: float | None) -> None:
        if self._index != (index.name, index.database):
            self._index = (index.name, index.database)
            self.caption.setText("")
            self.reload()
        self.present()
        if status := self.link.status:
            limits = status.limits
            self.lag.set_limits(warn=limits.soft_warn_seconds, bad=limits.hard_rebuild_seconds)
        self.lag.set_present(index.lag_seconds)
        self.dirty.set_present(index.dirty)
        self.dirty.note.setText("" if index.publishing else "This index is not published.")
        self.rate.set_present(rate)

    def _show(self, history: History) -> None:
        super()._show(history)
        left_out = "Where the lines break, too many indexes were busy to record them all."
        self.caption.setText(left_out if history.partial else "")
