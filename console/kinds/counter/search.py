"""The search's form for a counter."""

from contextlib import suppress
from datetime import UTC, datetime, tzinfo
from functools import partial
from typing import Any

from console.api.client import Body
from console.kinds.counter.forms import as_mapping
from console.kinds.query_forms import ValuesQueryForm, limit_box
from console.kinds.sheet import Plot, Sheet
from console.kinds.value_box import KeyBoxes, ValueBox
from console.text import bson_text
from console.text.reading import zone_named
from console.window.widgets.basic import tooltip
from console.window.widgets.inputs import Choice
from engine.common.errors import BadRequest


class CounterSearch(ValuesQueryForm):
    """Lists the groups under whatever part of the key is given. A whole key is one group."""

    opens_answered = True

    def __init__(self, template: Body) -> None:
        super().__init__(template)
        self._by = {
            level["name"]: {each["field"]: each for each in map(as_mapping, level["by"])}
            for level in template["levels"]
        }
        listings: dict[str, Body | None] = {
            f"Groups by {name}, largest first": {"by": name} for name in template["measures"]
        }
        listings |= {"Groups in key order": {}, "One group": None}
        self.level, self.listing = Choice("Level", list(self._by)), Choice("Show", listings)
        self.limit = limit_box()
        self.add_row("Level", (self.level, 2), "Show", (self.listing, 3), "Page size", self.limit)
        fields = dict.fromkeys(field for by in self._by.values() for field in by)
        self.key = {f: ValueBox(f, "", partial(self.suggested, f)) for f in fields}
        self._key = self.add("Key", KeyBoxes(self.key))
        for each in self.key.values():
            each.changed.connect(self.changed)
        for box in (self.level, self.listing):
            box.changed.connect(self._chosen)
        self._arrange()

    def _chosen(self) -> None:
        self._arrange()
        if self.listing.get() is not None:
            self.wanted.emit()

    def _arrange(self) -> None:
        by, lists = self._by[self.level.get()], self.listing.get() is not None
        self.limit.setEnabled(lists)
        self._key.arrange(list(by))
        self.reveal(self._key, bool(by))
        for field, entry in by.items():
            bucket = entry.get("bucket")
            about = f"{bucket}, such as 2026-01-01{' 14:00' * (bucket == 'hour')}"
            zone = f"The start of one {bucket} in {_zone_name(entry)}"
            self.key[field].setToolTip(tooltip(zone) if bucket else "")
            about = about if bucket else "value"
            self.key[field].setPlaceholderText(f"{'Any' if lists else 'One'} {about}")

    def request(self) -> Body:
        by, listing = self._by[self.level.get()], self.listing.get()
        key = {f: self._value(each, text) for f, each in by.items() if (text := self.key[f].get())}
        request = {"level": self.level.get(), "key": key}
        if listing is None or len(key) == len(by):
            return request
        return request | {"list": listing | {"limit": self.limit.get()}}

    def _value(self, entry: Body, text: str) -> Any:
        """A bare date for a bucket is in the bucket's time zone."""
        if not entry.get("bucket"):
            return self.read(entry["field"], text)
        return self.read(entry["field"], text, ["date"], zone_named(_zone_name(entry)))

    def suggested(self, field: str) -> list[str]:
        """A sampled date is not the start of a bucket, so those come only from the groups."""
        entry = self._by[self.level.get()].get(field, {})
        if not entry.get("bucket"):
            return super().suggested(field)
        return sorted(
            {_bucket_text(entry, each) for each in self.seen(_subject(entry))}, reverse=True
        )

    def dressed(self, request: Body, sheet: Sheet) -> Sheet:
        if "list" not in request:
            return sheet
        columns, texts = dict(sheet.columns), {}
        for field, entry in self._by[request["level"]].items():
            self.saw(_subject(entry), [each[field] for each in sheet.records if field in each])
            if entry.get("bucket") and field in columns:
                columns[field] = f"{field} ({entry['bucket']}, {_zone_name(entry)})"
                texts[field] = [_bucket_text(entry, each.get(field)) for each in sheet.records]
        return sheet._replace(columns=columns, texts=texts)

    def plot(self, request: Body) -> Plot | None:
        if "list" not in request:
            return None
        measure = request["list"].get("by") or next(iter(self.template["measures"]))
        free = {
            f: each for f, each in self._by[request["level"]].items() if f not in request["key"]
        }
        for field, entry in reversed(free.items()):
            if entry.get("bucket") and (zone := _zone(entry)):
                return Plot(measure, [f for f in free if f != field], field, entry["bucket"], zone)
        return Plot(measure, list(free))


def _subject(entry: Body) -> str:
    """Levels share a field's values, unless they cut it into different buckets."""
    return repr(entry) if entry.get("bucket") else str(entry["field"])


def _zone_name(entry: Body) -> str:
    return str(entry.get("timezone", "UTC"))


def _zone(entry: Body) -> tzinfo | None:
    with suppress(BadRequest):
        return zone_named(_zone_name(entry))
    return None


def _bucket_text(entry: Body, start: object) -> str:
    """A bucket by its own clock. An hour has its offset, since one a year comes twice."""
    if isinstance(start, datetime) and (zone := _zone(entry)):
        with suppress(OverflowError):
            local = start.replace(tzinfo=start.tzinfo or UTC).astimezone(zone)
            hourly = entry["bucket"] == "hour"
            return local.isoformat(" ", "minutes") if hourly else local.date().isoformat()
    return bson_text.shell(start)
