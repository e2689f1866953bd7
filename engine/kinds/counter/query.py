"""The measures of one group, or a list of groups."""

from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from bson import Int64

from engine.common import extjson
from engine.common.errors import BadRequest, suggest
from engine.config.template import Definition
from engine.contract.base import parse_request
from engine.contract.search import (
    CounterAnswer,
    CounterRequest,
    Group,
    GroupListing,
    GroupsAnswer,
)
from engine.kinds.aggregate import Amounts, group_of
from engine.kinds.base import Body, Query, Staleness, Unindexable, cursors, notes
from engine.kinds.counter.indexer import buckets_of, missing_in
from engine.kinds.counter.ranking import Place
from engine.kinds.counter.store import CounterStore
from engine.kinds.counter.template import CounterTemplate
from engine.values import raw, sortkey


class CounterQuery(Query[CounterStore]):
    def __init__(self, body: Body, definitions: Sequence[Definition]) -> None:
        request = parse_request(CounterRequest, body)
        self.definition = definitions[0]
        template = self.definition.template
        assert isinstance(template, CounterTemplate)
        names = [level.name for level in template.levels]
        if request.level not in names:
            given = request.level[:80]
            raise BadRequest(f"'{template.name}' has no level '{given}'.", suggest(given, names))
        self._output = names.index(request.level)
        self._level = level = template.levels[self._output]
        self._listing = listing = request.list
        self.brief, fields = listing is None, level.fields
        for field in request.key.keys() - set(fields):
            raise BadRequest(
                f"Level '{level.name}' is not grouped by '{field[:80]}'.",
                suggest(field[:80], fields) or "Give an empty key.",
            )
        self._left_out = [field for field in fields if field not in request.key]
        self._given = {f: raw.from_request(v, f"key.{f}") for f, v in request.key.items()}
        if listing:
            fields = fields[: len(request.key)]
            self._check(listing, list(template.measures), fields)
        values = [self._given.get(field, missing_in(fields)) for field in fields]
        try:
            self._group = group_of(bytes([self._output]), values)  # a list's groups start with it
        except Unindexable as cause:
            raise BadRequest(f"No group has this key. {cause}", "Shorten it.") from None

    def _check(self, listing: GroupListing, measures: list[str], leading: list[str]) -> None:
        if self._given.keys() != set(leading):
            raise BadRequest(
                f"A list can fix only the leading fields of {', '.join(self._level.fields)}.",
                f"Give '{self._left_out[0]}' too, or add a level with its fields in another order.",
            )
        if listing.by is not None and listing.by not in measures:
            given = listing.by[:80]
            raise BadRequest(
                f"'{self.definition.name}' has no measure '{given}'.", suggest(given, measures)
            )

    def run(self, store: CounterStore, staleness: Staleness) -> CounterAnswer | GroupsAnswer:
        if self._listing:
            return self._list(store, self._listing)
        slots, level = store.aggregate(self._group)[1], self._level
        # A field that is left out means "documents without it". Zero would hide a mistake.
        if self._left_out and (not slots or len(level.by) == 1):
            raise BadRequest(
                f"The key lacks '{self._left_out[0]}'.",
                f"Level '{level.name}' is grouped by {', '.join(level.fields)}: give each a value.",
            )
        if not slots:
            self.notes = self._why_nothing(store)
        return CounterAnswer(
            index=self.definition.name,
            values=_values(store, slots),
            strategy=level.strategy,
            published_age_seconds=staleness.unpublished_seconds(self._output),
        )

    def _list(self, store: CounterStore, listing: GroupListing) -> GroupsAnswer:
        limit, tag = listing.limit, f"{listing.by or ''}\0".encode()
        after = self._place_in(cursors.from_text(listing.start_after, tag)[len(tag) :], listing)
        if listing.by is None:
            found = islice(store.aggregates(self._group, after[1]), limit + 1)
            places = [(b"", group) for group, _ in found]
        else:
            places = store.rankings.page(store.ranking(self._group, listing.by), after, limit + 1)
        if not (places or listing.start_after):
            self.notes = self._why_nothing(store)
        groups = []
        for _, group in places[:limit]:
            values, slots = store.aggregate(group)
            key = raw.members(store.indexer.key_of(group, values))
            shown = {name.decode(): raw.to_python(value) for name, value in key.items()}
            groups.append(Group(key=shown, values=_values(store, slots)))
        last = cursors.to_text(b"".join([tag, *places[limit - 1]])) if places[limit:] else None
        return GroupsAnswer(index=self.definition.name, groups=groups, next=last)

    def _place_in(self, cursor: bytes, listing: GroupListing) -> Place:
        if not listing.start_after:
            return b"", b""
        try:
            size = sortkey.decode(sortkey.invert(cursor))[1] if listing.by else 0
        except ValueError:
            raise cursors.refusal() from None
        if not cursor.startswith(self._group, size):
            raise cursors.refusal()
        return cursor[:size], cursor[size:]

    def _why_nothing(self, store: CounterStore) -> list[str]:
        found, keys = [], store.some_keys(bytes([self._output]))
        for at, each in enumerate(self._level.by):
            if (value := self._given.get(each.field)) is None:
                continue
            subject, buckets = f"key.{each.field}", buckets_of(each)
            found += notes.on_values(subject, [value], [key[at] for key in keys])
            if buckets and value[0] == raw.DATE:
                with suppress(Unindexable):
                    if (start := buckets.start(value)) != value:
                        found.append(
                            f"{subject} is not the start of a bucket. Its {each.bucket} in "
                            f"{each.timezone} starts at {extjson.dumps(raw.to_python(start))}."
                        )
        return found


def _values(store: CounterStore, slots: Amounts) -> dict[str, object]:
    values = store.indexer.values(slots)
    return {name: int(n) if isinstance(n, Int64) else n for name, n in values.items()}
