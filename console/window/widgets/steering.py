"""The buttons that pause, resume and cancel one job."""

from collections.abc import Callable

from console.window.widgets.basic import Button
from engine.contract.jobs import JobView


class Steering:
    def __init__(self, steer: Callable[[JobView, str], None]) -> None:
        self.job: JobView | None = None
        self._steer = steer
        self.pause = Button("Pause", lambda: self.ask(self._toggle), "pause")
        self.cancel = Button("Cancel", lambda: self.ask("cancel"), "cancel")

    def aim_at(self, job: JobView | None) -> None:
        self.job = job
        self.pause.relabel(self._toggle.capitalize(), self._toggle)
        self.cancel.relabel("Discard…" if job and job.state == "held" else "Cancel", "cancel")

    def ask(self, action: str) -> None:
        if self.job:
            self._steer(self.job, action)

    @property
    def _toggle(self) -> str:
        return "resume" if self.job and self.job.state == "paused" else "pause"
