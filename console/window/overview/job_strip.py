"""The job that matters most just now: how far it is, why it waits, or what came of it."""

from PySide6.QtWidgets import QFrame

from console.text import job_text, units
from console.window.actions import Actions
from console.window.link import EngineLink
from console.window.theme import GAP, PAD, job_tone
from console.window.widgets.basic import Button, Glyph, Line, column, row
from console.window.widgets.steering import Steering
from engine.contract.jobs import JobView


class JobStrip(QFrame):
    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__()
        self.setProperty("role", "footer")
        self._link = link
        self._glyph = Glyph("quiet")
        self.headline = Line()
        self.detail = Line(role="caption")
        self._steering = steering = Steering(actions.steer)
        self.pause, self.cancel = steering.pause, steering.cancel
        self.details = Button("Details", lambda: actions.wanted.emit("Jobs", steering.job))
        text = column(self.headline, self.detail, gap=0)
        self.setLayout(
            row(self._glyph, (text, 1), self.pause, self.cancel, self.details, margin=(PAD, GAP))
        )
        self.present(None)

    def present(self, job: JobView | None) -> None:
        self._steering.aim_at(job)
        self.active = active = job is not None and not job.finished
        for button in (self.pause, self.cancel):
            button.setVisible(active and job is not None and job.state != "held")
            button.setEnabled(self._link.writable)
        self.details.setVisible(job is not None)
        tone = job_tone(job) if job else "quiet"
        self._glyph.show_icon(tone, tone)
        if job is None:
            self.headline.setText("No job has run yet")
            self.detail.setText("Rebuilds and other jobs report here.")
        elif job.state == "held":
            self.headline.setText(f"{job_text.job_title(job)} is held")
            self.detail.setText(job_text.job_outcome(job))
        elif job_text.job_state(job) == "scheduled":
            self.headline.setText(f"{job_text.job_title(job)} {job_text.job_progress(job)}")
            self.detail.setText(job_text.why_waiting(job) or " ")
        elif active:
            self.headline.setText(f"{job_text.job_title(job)}: {job_text.job_progress(job)}")
            self.detail.setText(job.waiting or job.cause or " ")
        else:
            when = units.moment(job.finished_at)
            ended = "found differences" if job.drift else job.state
            self.headline.setText(f"{job_text.job_title(job)} {ended} at {when}")
            self.detail.setText(job_text.job_outcome(job))
