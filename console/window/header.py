"""The strip above every page: which source this is, and how much room there is."""

from PySide6.QtWidgets import QFrame

from console import formats
from console.window.link import Link
from console.window.theme import GAP, PAD, WIDE, tone_of
from console.window.widgets.basic import STRETCH, Glyph, Label, Line, row


class Header(QFrame):
    def __init__(self, link: Link) -> None:
        super().__init__()
        self.setObjectName("header")
        self._link = link
        self._glyph = Glyph("quiet")
        self.source = Line(role="muted")
        self.oplog = Label(role="muted")
        self.buffer = Label(role="muted")
        who = row(self._glyph, Line(link.name, "strong"), self.source, gap=GAP)
        self.setLayout(
            row(who, STRETCH, self.oplog, self.buffer, gap=WIDE + GAP, margin=(WIDE, PAD))
        )
        link.changed.connect(self._present)
        self._present()

    def _present(self) -> None:
        link, status = self._link, self._link.status
        self.oplog.setEnabled(link.live)
        self.buffer.setEnabled(link.live)
        if status is None or link.problem:
            tone = tone_of("failed" if link.problem else "connecting")
            self.source.setText("engine not running" if link.problem else "starting")
        else:
            source, buffer = status.source, status.buffer
            tone = tone_of(source.state)
            self.source.setText(
                " · ".join(filter(None, (source.address, source.replica_set, source.state)))
            )
            self.oplog.setText(formats.oplog_window(source))
            self.buffer.setText(
                f"buffer {formats.size(buffer.bytes)} / {formats.size(buffer.max_bytes)}"
            )
        self._glyph.show_icon(tone, tone)
