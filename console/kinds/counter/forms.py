"""The editor's form for a counter."""

from functools import cache
from typing import Any
from zoneinfo import available_timezones

from console.api.client import Body
from console.kinds.forms import EditorForm, as_name, given
from console.window.widgets.forms import Listing
from console.window.widgets.inputs import Choice, Control, Text

_BUCKETS = {"by value": None} | {f"by {u}": u for u in ("hour", "day", "week", "month", "year")}


def as_mapping(entry: str | Body) -> Body:
    """An entry of a level's `by` is a field's name, or a mapping with its time bucket."""
    return {"field": entry} if isinstance(entry, str) else entry


@cache
def _timezones() -> list[str]:
    return sorted(available_timezones() - {"localtime", "Factory"})


class CounterEditor(EditorForm):
    def __init__(self) -> None:
        super().__init__()
        self.measures = self.add("Measures", Listing("measure", self._measure, (1, 1, 1)))
        hint = "A bulk level, for a few hot rows, is published when a burst ends."
        self.levels = self.add("Levels", Listing("level", self._level, (1, 1)), hint)

    def _measure(self) -> dict[str, Control]:
        how, field = (
            Choice("Measure", {"count": "count", "sum of": "sum", "size of": "size"}),
            self.field_box(),
        )
        field.setEnabled(False)
        how.changed.connect(lambda: field.setEnabled(how.get() != "count"))
        return {"name": Text("Name of the measure", "Name"), "how": how, "field": field}

    def _level(self) -> dict[str, Control | Listing]:
        by = Listing("group field", self._group_field, (3, 2))
        by.setAccessibleName("Group by")
        return {
            "name": Text("Name of the level", "Name"),
            "strategy": Choice("Strategy", ["incremental", "bulk"]),
            "by": by,
        }

    def _group_field(self) -> dict[str, Control]:
        bucket, zone = (
            Choice("Time bucket", _BUCKETS),
            Choice("Time zone", free=True).hint("Time zone: UTC"),
        )

        def arrange() -> None:
            if bucket.get():
                zone.offer(_timezones())
            zone.setVisible(bool(bucket.get()))

        zone.hide()
        bucket.changed.connect(arrange)
        return {"field": self.field_box("Group by", "Group by"), "bucket": bucket, "timezone": zone}

    def get(self) -> Body:
        measures = {
            m["name"] or as_name(m["field"]): "count"
            if m["how"] == "count"
            else {m["how"]: m["field"]}
            for m in self.measures.get()
            if m["name"] or (m["field"] and m["how"] != "count")
        }
        levels = [_level_as_written(**level) for level in self._filled_levels()]
        return {"measures": measures, "levels": levels}

    def put(self, template: Body) -> None:
        measures = template.get("measures", {"documents": "count"})
        specs = (
            (name, *next(iter(({how: ""} if how == "count" else how).items())))
            for name, how in measures.items()
        )
        self.measures.put(
            [{"name": name, "how": how, "field": field} for name, how, field in specs]
        )
        levels = template.get("levels", [])
        self.levels.put([level | {"by": list(map(as_mapping, level["by"]))} for level in levels])

    @property
    def complete(self) -> bool:
        return bool(self._filled_levels())

    def use(self, field: str) -> None:
        self.levels.put([*self._filled_levels(), {"by": [{"field": field}]}])

    def _filled_levels(self) -> list[Body]:
        levels = (
            level | {"by": [each for each in level["by"] if each["field"]]}
            for level in self.levels.get()
        )
        return [level for level in levels if level["name"] or level["by"]]


def _level_as_written(name: str, by: list[Body], strategy: str, **others: Any) -> Body:
    words = ["by", *(f"{each['field']} {each['bucket'] or ''}" for each in by)]
    return {
        "name": name or as_name(" ".join(words)),
        "by": [given(**each) if each["bucket"] else each["field"] for each in by],
        **given(strategy=strategy != "incremental" and strategy),
        **others,
    }
