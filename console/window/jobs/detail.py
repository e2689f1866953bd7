"""One job: where it stands, its controls, and what came of it."""

import time
from bisect import bisect_left

from PySide6.QtCore import QSignalBlocker, Qt, Signal
from PySide6.QtWidgets import QFrame, QProgressBar, QSlider

from console.text import job_text, units
from console.window.actions import Actions
from console.window.jobs.examples import Examples
from console.window.link import EngineLink
from console.window.theme import GAP, PAD, WIDE, job_tone
from console.window.widgets.basic import Button, Glyph, Label, Line, column, holding, row
from console.window.widgets.inputs import Number
from console.window.widgets.steering import Steering
from engine.common import extjson
from engine.contract.jobs import JobView

# The slider's last stop, after these, is no limit.
_RATES = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000)
_HANDS_OFF = 2.0  # after the operator moves the rate, the engine's older figure must not undo it


class JobDetail(QFrame):
    review_wanted = Signal()

    def __init__(self, link: EngineLink, actions: Actions) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self._link = link
        self._actions = actions
        self._touched = float("-inf")
        self._glyph, self.title, self.origin = (
            Glyph("quiet"),
            Line(role="strong"),
            Line(role="caption"),
        )
        self.standing, self.why = Label(wrap=True), Label(role="muted", wrap=True)
        self.bar = QProgressBar(textVisible=False, maximum=1000)
        self.bar.setAccessibleName("Progress")
        self._steering = steering = Steering(actions.steer)
        self.pause, self.cancel = steering.pause, steering.cancel
        self.swap = Button("Swap…", lambda: steering.ask("swap"), "swap")
        self.review = Button("Review", self.review_wanted.emit, "verify", "primary")
        self.repair = actions.button("repair", "primary")
        self.rollback = actions.button("rollback")
        self.slider = QSlider(Qt.Orientation.Horizontal)
        self.slider.setRange(0, len(_RATES))
        self.slider.setPageStep(2)
        self.slider.setAccessibleName("Rate")
        self.slider.valueChanged.connect(
            lambda at: self.rate.put(_RATES[at] if at < len(_RATES) else 0)
        )
        self.rate: Number = Number("documents/s", zero="No limit")
        self.rate.setAccessibleName("Documents a second")
        self.rate.setKeyboardTracking(False)  # or typing 5000 would pass through 5
        self.rate.setFixedWidth(176)
        self.rate.changed.connect(self._rate_changed)
        self._throttle = holding(row(Label("Read at most"), (self.slider, 1), self.rate, gap=PAD))
        self.examples = Examples(actions)
        buttons = (self.review, self.swap, self.repair, self.rollback, self.pause, self.cancel)
        heading = row(self._glyph, (column(self.title, self.origin, gap=0), 1), *buttons)
        top = column(
            heading, self.bar, self.standing, self.why, self._throttle, gap=GAP, margin=(WIDE, PAD)
        )
        self.setLayout(column(top, (self.examples, 1), gap=0))

    def present(self, job: JobView) -> None:
        if not self._steering.job or job.id != self._steering.job.id:
            self._touched = float("-inf")
        self._steering.aim_at(job)
        held = job.state == "held"
        active = not job.finished and not held
        shown = {
            self.pause: active and not job.scheduled,
            self.cancel: active or held,
            self.swap: held,
            self.repair: bool(job.drift),
            self._throttle: active and job.qps_limit is not None,
        }
        for control, visible in shown.items():
            control.setVisible(visible)
            control.setEnabled(self._link.writable)
        self.review.setVisible(held)
        self.bar.setVisible(active and not job.scheduled)
        swapped = (job_text.builds(job) or job.type == "rollback") and job.state == "succeeded"
        self.rollback.setVisible(swapped and self.rollback.isEnabled())
        self.examples.show_job(job)
        self._glyph.show_icon(job_tone(job), job_tone(job))
        self.title.setText(f"{job_text.job_title(job)}: {job_text.job_state(job)}")
        self.origin.setText(_origin(job))
        self.standing.setText(
            _sentence(job_text.job_progress(job)) if active else job_text.job_outcome(job)
        )
        self.why.setText(job_text.why_waiting(job) or job.cause or " ")
        self.why.setVisible(active or bool(job.cause))
        self.bar.setValue(int((job.fraction or 0) * 1000))
        if time.monotonic() - self._touched > _HANDS_OFF and not self.rate.hasFocus():
            with QSignalBlocker(self.rate):
                self.rate.put(job.qps_limit)
            self._place_slider()

    def _place_slider(self) -> None:
        with QSignalBlocker(self.slider):
            rate = self.rate.get()
            self.slider.setValue(
                min(bisect_left(_RATES, rate), len(_RATES) - 1) if rate else len(_RATES)
            )

    def _rate_changed(self) -> None:
        self._touched = time.monotonic()
        self._place_slider()
        if job := self._steering.job:
            self._actions.set_rate(job, self.rate.get())


def _sentence(text: str) -> str:
    return text[:1].upper() + text[1:]


def _origin(job: JobView) -> str:
    parts = [f"By {job.by} at {units.moment(job.created_at)}"]
    if job.started_at and job.finished_at:
        parts.append(
            f"took {units.milliseconds((job.finished_at - job.started_at).total_seconds())}"
        )
    if job.attempt > 1:
        parts.append(f"attempt {job.attempt}")
    if job.merged:
        parts.append(f"combines {job.merged + 1} requests")
    parts += [
        name if value is True else f"{name} {extjson.readable(value)}"
        for name, value in job.options.items()
        if value not in (False, None) and name not in ("qpsLimit", "notBefore", "collection")
    ]
    return " · ".join(parts)
