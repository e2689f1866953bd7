"""The strip above every page: which source this is, and how much room there is."""

from PySide6.QtWidgets import QFrame

from console.api.client import TokenRefused
from console.text import status_text, units
from console.text.advice import Tone, advise
from console.window.link import EngineLink
from console.window.theme import GAP, PAD, WIDE, tone_of
from console.window.widgets.basic import STRETCH, Glyph, Label, Line, restyle, row, tooltip


class Header(QFrame):
    def __init__(self, link: EngineLink) -> None:
        super().__init__()
        self.setObjectName("header")
        self._link = link
        self.tone: Tone = "quiet"  # of the whole workspace
        self._glyph = Glyph("quiet")
        self.source = Line(role="muted")
        self.oplog = Label(role="muted")
        self.buffer = Label(role="muted")
        self.environment = Label(role="badge")
        self.read_only = Label("read-only", "badge")
        self.kept = Label("keeps running", "badge")
        self.kept.setToolTip(
            "The engine goes on when this window is closed. File › Stop the engine ends it."
        )
        self.buffer.setToolTip("Changes from MongoDB that are kept on this disk, and their cap.")
        who = row(
            self._glyph,
            Line(link.name, "strong"),
            self.environment,
            self.read_only,
            self.kept,
            self.source,
            gap=GAP,
        )
        self.setLayout(
            row(who, STRETCH, self.oplog, self.buffer, gap=WIDE + GAP, margin=(WIDE, PAD))
        )
        link.changed.connect(self._present)
        self._present()

    def _present(self) -> None:
        link, status = self._link, self._link.status
        self.environment.setVisible(
            bool(status and status.environment.lower() not in ("", link.name.lower()))
        )
        self.environment.setText(status.environment if status else "")
        restyle(self.environment, "tone", "bad" if link.production else "")
        self.read_only.setVisible(bool(status and status.read_only))
        self.kept.setVisible(link.kept)
        self.oplog.setEnabled(
            link.live and status is not None and status.source.state == "connected"
        )
        self.buffer.setEnabled(link.live)
        summary = ""
        if link.restarting:
            tone = tone_of("connecting")
            self.source.setText("restarting…")
        elif status is None or link.problem:
            tone = tone_of("failed" if link.problem else "connecting")
            away = (
                "token refused" if isinstance(link.problem, TokenRefused) else "no engine answers"
            )
            self.source.setText(away if link.problem else "starting")
        else:
            source, buffer = status.source, status.buffer
            advice = advise(status, overdue=link.overdue)
            tone, summary = advice.tone, advice.text  # so green means that all is well
            state = "waiting for the engine" if link.overdue else source.state
            parts = (source.address, source.replica_set, status_text.relay(source), state)
            self.source.setText(" · ".join(filter(None, parts)))
            self.oplog.setText(status_text.oplog_window(source))
            headroom = (
                f"The engine could be off for about {units.duration(source.headroom_seconds)}."
            )
            self.oplog.setToolTip(headroom if source.headroom_seconds is not None else "")
            restyle(self.oplog, "tone", "warn" if source.warning else "")
            self.buffer.setText(
                f"buffer {units.size(buffer.bytes)} / {units.size(buffer.max_bytes)}"
            )
        self.tone = tone
        self._glyph.show_icon(tone, tone)
        self._glyph.setToolTip(tooltip(summary))
