"""What IndexDesk itself costs MongoDB, over time."""

from console.text import units
from console.window.actions import Actions
from console.window.charts import axes
from console.window.charts.chart import Chart, Series
from console.window.charts.panel import ChartPanel
from console.window.link import EngineLink
from engine.contract.status import History


class FootprintCharts(ChartPanel):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        published = Chart(
            "Published",
            [Series("rows written", "accent", lambda sample: sample.published_bytes_per_second)],
            _bytes_a_second,
            axes.BYTES,
        )
        read = Chart(
            "Documents read",
            [Series("from the source", "accent", lambda sample: sample.documents_read_per_second)],
            lambda rate: f"{units.count(rate)}/s",
        )
        oplog = Chart(
            "Oplog",
            [Series("estimated", "accent", lambda sample: sample.oplog_bytes_per_second)],
            _bytes_a_second,
            axes.BYTES,
        )
        super().__init__(link, actions, "IndexDesk's own load", (published, read, oplog))
        self.published, self.read, self.oplog = published, read, oplog
        self.setMinimumSize(700, 190)

    def present(self) -> None:
        super().present()
        if (status := self.link.status) and (cost := status.footprint):
            published, read = units.size(cost.published_bytes), units.count(cost.documents_read)
            self.caption.setText(f"This run: {published} published, {read} read")
            self.caption.setEnabled(self.link.live)
            self.published.note.setText("" if status.publishing else "publishing is off")
            self.oplog.set_present(cost.oplog_bytes_per_second)

    def _show(self, history: History) -> None:
        super()._show(history)
        share = max((sample.oplog_share or 0 for sample in history.samples), default=0)
        self.oplog.note.setText(f"peak share of all writes {units.percent(share)}" if share else "")


def _bytes_a_second(rate: float | None) -> str:
    return f"{units.size(rate)}/s"
