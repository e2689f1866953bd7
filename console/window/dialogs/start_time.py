"""The row of a dialog in which a job is put off until later."""

from console.api.client import Body
from console.text.start_time import parse_start, start_words
from console.window.link import EngineLink
from console.window.widgets.inputs import Choice


class StartTime(Choice):
    def __init__(self, link: EngineLink) -> None:
        super().__init__("Start", ("Now", "22:00", "02:00", "04:00"), free=True)
        self._link = link
        self.put("Now")

    def options(self) -> Body:
        """For the job's request. Raises BadRequest for text that is no time."""
        start = parse_start(self.get())
        return {"notBefore": start.isoformat()} if start else {}

    def facts(self) -> dict[str, str]:
        if (start := parse_start(self.get())) is None:
            return {}
        stops = " If you quit, choose to keep it running." * self._link.embedded
        return {"Starts": f"{start_words(start)}. The engine must be running then.{stops}"}
