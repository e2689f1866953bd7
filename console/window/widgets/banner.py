"""A message in place, with a shape for its tone and at most one thing to press."""

from collections.abc import Callable
from textwrap import shorten

from PySide6.QtWidgets import QFrame, QSizePolicy

from console.text.advice import Tone
from console.text.plain_words import plainly
from console.window.theme import PAD, TIGHT
from console.window.widgets.basic import Button, Glyph, Label, restyle, row, tooltip
from engine.common.errors import DeskError

_LONGEST = 1500
_BRIEF = 330  # about three lines in the smallest window


class Banner(QFrame):
    def __init__(self) -> None:
        super().__init__()
        self.setProperty("role", "banner")
        self.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Maximum)
        self.label = Label(wrap=True)
        self.label.setMinimumHeight(30)
        self.button = Button("Details", lambda: self._action and self._action())
        self._glyph = Glyph("quiet")
        self._action: Callable[[], object] | None = None
        self.setLayout(row(self._glyph, (self.label, 1), self.button, margin=(PAD, TIGHT)))
        self.hide()

    def say(
        self,
        tone: Tone,
        text: str,
        action: tuple[str, Callable[[], object]] | None = None,
        *,
        brief: bool = False,
    ) -> None:
        """With `brief`, a long text is cut short, and its tooltip has the whole."""
        text = plainly(text) if tone in ("warn", "bad") else text
        shown = shorten(text, _BRIEF, placeholder="…") if brief else text[:_LONGEST]
        self.label.setToolTip(tooltip(text) if brief and len(text) > _BRIEF else "")
        restyle(self, "tone", tone)
        self._glyph.show_icon(tone, tone)
        self.label.setText(shown)
        self._action = action[1] if action else None
        self.button.relabel(action[0] if action else "Details")
        self.button.setVisible(action is not None)
        self.show()

    def say_error(self, error: DeskError) -> None:
        self.say("bad", str(error))
