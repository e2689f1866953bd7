"""The Overview's charts."""

from console.text import status_text, units
from console.window.actions import Actions
from console.window.charts import axes
from console.window.charts.chart import Chart, Series
from console.window.charts.panel import ChartPanel
from console.window.link import EngineLink


class Charts(ChartPanel):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        lag = Chart(
            "Lag",
            [
                Series("worst index", "accent", lambda sample: sample.index_lag),
                Series("stream", "second", lambda sample: sample.source_lag),
            ],
            units.duration,
            axes.LAG,
        )
        dirty = Chart(
            "Dirty",
            [Series("keys to publish", "accent", lambda sample: sample.dirty)],
            units.count,
        )
        events = Chart(
            "Events/s",
            [
                Series("changes", "accent", lambda sample: sample.events_per_second),
                Series("scanned", "second", lambda sample: sample.scanned_per_second),
            ],
            units.count,
        )
        super().__init__(link, actions, "Activity", (lag, dirty, events))
        self.lag, self.dirty, self.events = lag, dirty, events
        self.footprint = self.caption
        self.footprint.setAccessibleName("Cost to MongoDB")

    def present(self) -> None:
        super().present()
        if (status := self.link.status) is None:
            return
        soft, hard = status.limits.soft_warn_seconds, status.limits.hard_rebuild_seconds
        self.lag.set_limits(warn=soft, bad=hard)
        self.lag.note.setText(f"limits {units.duration(soft)}, {units.duration(hard)}")
        lags = (each.lag_seconds or 0 for each in status.indexes)
        self.lag.set_present(max(lags, default=None), status.source.lag_seconds)
        self.dirty.set_present(status.persister.dirty if status.persister else None)
        self.dirty.note.setText("" if status.publishing else "publishing is off")
        self.events.set_present(status.source.events_per_second)
        cost = status_text.footprint(status)
        self.footprint.setText(cost and f"Cost to MongoDB: {cost}")
        self.footprint.setEnabled(self.link.live)
