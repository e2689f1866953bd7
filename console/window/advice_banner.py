"""The banner above the pages: the first thing that is wrong, and the button for its remedy."""

from functools import partial

from console.api.client import TokenRefused
from console.text.advice import Advice, advise
from console.window.actions import Actions
from console.window.link import EngineLink
from console.window.widgets.banner import Banner
from engine.config.uri import PASSWORD_VARIABLE

_LABELS = {
    "Jobs": "Show jobs",
    "Indexes": "Details",
    "dead letters": "Show them",
    "connection": "Test the connection…",
}


class AdviceBanner(Banner):
    """The next thing to do. It shows on the Overview, and elsewhere if the figures are not live."""

    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__()
        self._link = link
        self._actions = actions
        self._always = True
        link.changed.connect(self.present)

    def speak_always(self, always: bool) -> None:
        self._always = always
        self.present()

    def present(self) -> None:
        link, status = self._link, self._link.status
        edit = partial(self._actions.wanted.emit, "Connect", None)
        details = link.problem.details if link.problem else ()
        unset = {each.subject for each in details if each.code == "unset_variable"}
        if link.workspace and PASSWORD_VARIABLE in unset:
            self.say(
                "warn",
                "This workspace needs its password, which is not stored.",
                ("Enter it…", edit),
            )
        elif link.restarting:
            self.say("busy", "Restarting… Searches fail until the engine is back.")
        elif isinstance(link.problem, TokenRefused):
            self.say("bad", str(link.problem), ("Enter another…", edit))
        elif link.problem:
            self.say("bad", f"{link.problem} Trying again…", ("Try now", link.refresh))
        elif status is None:
            self.say("busy", "Starting…")
        elif self._always or status.source.state != "connected":
            advice = advise(status, overdue=link.overdue)
            label = self._label(advice)
            remedy = (label, partial(self._remedy, advice)) if label else None
            self.say(advice.tone, advice.text, remedy, brief=True)
        else:
            self.hide()

    def _label(self, advice: Advice) -> str | None:
        if action := self._actions.by_name.get(advice.remedy or ""):
            first = advice.index is not None and advice.index.reason_code == "first_build"
            text = "Build…" if first and advice.remedy == "rebuild" else action.text()
            return text if self._link.writable else None
        if advice.remedy == "connection" and not self._link.workspace:
            return None
        return _LABELS.get(advice.remedy or "")

    def _remedy(self, advice: Advice) -> None:
        actions, remedy = self._actions, advice.remedy or ""
        if remedy in actions.by_name:
            actions.aim_at(advice.index or actions.target)
            actions.open(remedy)
        else:
            page = {"dead letters": "Indexes", "connection": "Connect"}.get(remedy, remedy)
            actions.wanted.emit(page, advice.index)
