"""The banner above an answer. It is green only if there is nothing to say against that answer."""

from console.text import units
from console.window.actions import Actions
from console.window.query.asking import Answered
from console.window.query.table import MOST_COLUMNS
from console.window.widgets.banner import Banner
from engine.common.errors import DeskError
from engine.contract.workspace import TemplateRequest


class Verdict(Banner):
    def __init__(self, actions: Actions) -> None:
        super().__init__()
        self._actions = actions

    def clear(self) -> None:
        self._hide(keep_room=False)

    def wait(self) -> None:
        """What it said no longer holds. Its room stays, so that the rows do not jump."""
        if not self.isHidden():
            self._hide(keep_room=True)

    def _hide(self, *, keep_room: bool) -> None:
        policy = self.sizePolicy()
        policy.setRetainSizeWhenHidden(keep_room)
        self.setSizePolicy(policy)
        self.hide()

    def judge(self, page: Answered, columns: int) -> None:
        view, note, plain, doubts = page.shown
        # Values were read by their fields' types, so a guess at a mistyped one needs a reason.
        hints = [view.hint] if view.hint and (doubts or view.fallback) else []
        doubts = [*page.caveats, *doubts, *hints]
        if columns > MOST_COLUMNS:
            doubts.append(f"The table has the first {MOST_COLUMNS} of {columns:,} columns.")
        said = f"{note} It took {units.milliseconds(page.seconds)}."
        self.say("good" if plain and not doubts else "warn", "\n".join([said, *doubts]))

    def refuse(self, error: DeskError, database: str | None, *, may_edit: bool) -> None:
        """With `database`, an index that is proposed is for that one alone."""
        if error.template is None:
            self.say_error(error)
            return
        template = error.template | ({"database": database} if database else {})
        fields = ", then ".join(
            each["field"] + " descending" * (each["order"] == "desc")
            for each in error.template["fields"]
        )
        request = TemplateRequest(template=template)
        action = ("Create this index…", lambda: self._actions.wanted.emit("Editor", request))
        said = f"{error.message} An ordered index by {fields} would."
        self.say("warn", said, action if may_edit else None)
