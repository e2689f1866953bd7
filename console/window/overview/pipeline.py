"""The stages that a change passes through, each with the figure that shows if it is stuck."""

from PySide6.QtWidgets import QFrame, QSizePolicy, QWidget

from console.text import glossary, units
from console.text.advice import Advice, Stage
from console.window.theme import GAP, PAD, TIGHT
from console.window.widgets.basic import Glyph, Label, Line, column, restyle, row, tooltip
from engine.contract.status import Status


class _Card(QFrame):
    def __init__(self, title: str, about: str) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.setAccessibleName(title)
        self.setToolTip(tooltip(about))
        self.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.figure = Line(units.NOTHING, "figure")
        self.detail = Line(" ", "caption")
        self.setLayout(
            column(Label(title, "caption"), self.figure, self.detail, gap=2, margin=(PAD, GAP))
        )

    def say(self, figure: str, detail: str) -> None:
        self.figure.setText(figure)
        self.detail.setText(detail)


class Pipeline(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.cards: dict[Stage, _Card] = {
            "source": _Card("Source", glossary.SOURCE),
            "buffer": _Card("Buffer", glossary.BUFFER),
            "shards": _Card("Indexes", glossary.INDEXES),
            "publishing": _Card("Publishing", glossary.PUBLISHING),
        }
        layout = row(gap=TIGHT)
        for card in self.cards.values():
            if layout.count():
                layout.addWidget(Glyph("arrow", "faint"))
            layout.addWidget(card, 1)
        self.setLayout(layout)

    def present(self, status: Status, advice: Advice) -> None:
        source, buffer, indexes = status.source, status.buffer, status.indexes
        flowing = source.state == "connected"
        self.cards["source"].say(
            f"{units.count(source.events_per_second)} events/s"
            if flowing
            else source.state.title(),
            f"stream lag {units.duration(source.lag_seconds)}",
        )
        self.cards["buffer"].say(
            f"{units.count(buffer.waiting)} waiting",
            f"{units.counted(buffer.events, 'event')} kept",
        )
        lags = [each.lag_seconds for each in indexes if each.lag_seconds is not None]
        self.cards["shards"].say(
            f"{sum(each.serving for each in indexes)} of {len(indexes)} serving",
            f"worst lag {units.duration(max(lags, default=None))}" if indexes else "no indexes yet",
        )
        if figures := status.persister:
            oldest = f"oldest {units.duration(figures.oldest_mark_seconds or 0)}"
            written = f"{units.count(figures.persisted)} written"
            self.cards["publishing"].say(
                f"{units.count(figures.dirty)} dirty", f"{oldest} · {written}"
            )
        else:
            self.cards["publishing"].say("Off", "nothing is written to MongoDB")
        for stage, card in self.cards.items():
            restyle(card, "tone", advice.tone if stage == advice.stage else "")
