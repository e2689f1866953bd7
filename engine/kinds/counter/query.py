"""The measures of one group."""

from collections.abc import Sequence

from bson import Int64

from engine.common.errors import BadRequest, suggest
from engine.config.template import Definition
from engine.contract.base import parse_request
from engine.contract.search import CounterAnswer, CounterRequest
from engine.kinds.aggregate import group_of
from engine.kinds.base import Body, Query, Staleness, Unindexable
from engine.kinds.counter.indexer import missing_in
from engine.kinds.counter.store import CounterStore
from engine.kinds.counter.template import CounterTemplate
from engine.values import raw


class CounterQuery(Query[CounterStore]):
    brief = True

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
        for field in request.key.keys() - set(level.by):
            raise BadRequest(
                f"Level '{level.name}' is not grouped by '{field[:80]}'.",
                suggest(field[:80], level.by) or "Give an empty key.",
            )
        self._left_out = [field for field in level.by if field not in request.key]
        given_values = {f: raw.from_request(v, f"key.{f}") for f, v in request.key.items()}
        values = [given_values.get(field, missing_in(level.by)) for field in level.by]
        try:
            self._group = group_of(bytes([self._output]), values)
        except Unindexable as cause:
            raise BadRequest(f"No group has this key. {cause}", "Shorten it.") from None

    def run(self, store: CounterStore, staleness: Staleness) -> CounterAnswer:
        slots, level = store.aggregate(self._group)[1], self._level
        # A field that is left out means "documents without it". Zero would hide a mistake.
        if self._left_out and (not slots or len(level.by) == 1):
            raise BadRequest(
                f"The key lacks '{self._left_out[0]}'.",
                f"Level '{level.name}' is grouped by {', '.join(level.by)}: give each a value.",
            )
        values = store.indexer.values(slots)
        return CounterAnswer(
            index=self.definition.name,
            values={name: int(n) if isinstance(n, Int64) else n for name, n in values.items()},
            strategy=level.strategy,
            published_age_seconds=staleness.unpublished_seconds(self._output),
        )
