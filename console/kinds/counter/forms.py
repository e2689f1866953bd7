"""The editor's and the search's form for a counter."""

from functools import cache
from typing import Any
from zoneinfo import available_timezones

from console.api.client import Body
from console.kinds.forms import VALUES, EditorForm, as_name, given
from console.kinds.query_forms import ValuesQueryForm, limit_box
from console.text.reading import zone_named
from console.window.widgets.forms import Listing
from console.window.widgets.inputs import Choice, Control, Text

_BUCKETS = {"by value": None} | {f"by {u}": u for u in ("hour", "day", "week", "month", "year")}


def _as_mapping(entry: str | Body) -> Body:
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
        self.levels.put([level | {"by": list(map(_as_mapping, level["by"]))} for level in levels])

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


class CounterSearch(ValuesQueryForm):
    def __init__(self, template: Body) -> None:
        super().__init__(template)
        self._by = {
            level["name"]: {each["field"]: each for each in map(_as_mapping, level["by"])}
            for level in template["levels"]
        }
        listings: dict[str, Body | None] = {"One group": None, "Groups in key order": {}}
        listings |= {
            f"Groups by {name}, largest first": {"by": name} for name in template["measures"]
        }
        self.level, self.listing = Choice("Level", list(self._by)), Choice("Show", listings)
        self.limit = limit_box()
        self.add_row("Level", (self.level, 2), "Show", (self.listing, 3), "At most", self.limit)
        fields = dict.fromkeys(field for by in self._by.values() for field in by)
        self.key = {field: self.add(field, Text()) for field in fields}
        for box in (self.level, self.listing):
            box.changed.connect(self._arrange)
        self._arrange()

    def _arrange(self) -> None:
        by, lists = self._by[self.level.get()], self.listing.get() is not None
        self.limit.setEnabled(lists)
        for field, box in self.key.items():
            self.reveal(box, field in by)
            about = VALUES
            if bucket := by.get(field, {}).get("bucket"):
                zone = by[field].get("timezone", "UTC")
                about = f"The start of one {bucket} in {zone}, such as 2026-01-01."
            box.setPlaceholderText(f"Any. {about}" if lists else about)

    def request(self) -> Body:
        by, listing = self._by[self.level.get()], self.listing.get()
        key = {f: self._value(each, text) for f, each in by.items() if (text := self.key[f].get())}
        listed = {} if listing is None else {"list": listing | {"limit": self.limit.get()}}
        return {"level": self.level.get(), "key": key} | listed

    def _value(self, entry: Body, text: str) -> Any:
        """A bare date for a bucket is in the bucket's time zone."""
        if not entry.get("bucket"):
            return self.read(entry["field"], text)
        return self.read(entry["field"], text, ["date"], zone_named(entry.get("timezone", "UTC")))
