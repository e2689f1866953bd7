"""Sends a search to its shard, or past it when the shard may not answer."""

import threading
import time
from functools import partial
from typing import Any

from pymongo.errors import PyMongoError

from engine.buffer.buffer import EventBuffer
from engine.common.errors import BadRequest, DeskError, Unavailable, suggest
from engine.config.configuration import Configuration
from engine.config.template import Definition
from engine.contract.search import SearchAnswer
from engine.contract.status import ShardState
from engine.kinds.base import Body, NotReady, Query, Staleness
from engine.kinds.registry import DEFAULT_KIND, KINDS
from engine.query.documents import Reading
from engine.query.recent import RecentSearches
from engine.query.staleness import unpublished_seconds, waiting_changes
from engine.query.stats import Outcome, SearchStats
from engine.shards.generation import Generation
from engine.shards.health import Health, HealthChecker
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet
from engine.source.diagnosis import explain
from engine.source.discovery import Discovery
from engine.source.source import Source
from engine.storage.table import Damaged, TableClosed

_HINT = "Try again once it is healthy; `indexdesk status` shows its progress."
_FALLBACKS_AT_ONCE = 4  # an outage must not turn our read load into production's


class Router:
    def __init__(
        self,
        configuration: Configuration,
        discovery: Discovery,
        shards: ShardSet,
        health: HealthChecker,
        source: Source,
        buffer: EventBuffer,
        stats: SearchStats,
        recent: RecentSearches,
    ) -> None:
        self._recent = recent
        self._stats = stats
        self._configuration = configuration
        self._discovery = discovery
        self._shards = shards
        self._health = health
        self._source = source
        self._buffer = buffer
        self._fallbacks = threading.Semaphore(_FALLBACKS_AT_ONCE)

    def search(self, body: Body, *, operator: bool) -> tuple[SearchAnswer | DeskError, ShardState]:
        """The answer, or why the chosen shard has none, and that shard's status."""
        started = time.perf_counter()
        outcome: Outcome = "miss"
        label = ""
        try:
            query = self._bind(body)
            label, reading = query.definition.label, Reading(query, operator=operator)
            shard = self._shards.named(query.definition.name, query.definition.database)[0]
            self._recent.note(query.definition.name, body)
            health = self._health.check(shard)
            try:
                try:
                    answer, outcome = self._from_index(query, shard, health), "hit"
                except NotReady as why:
                    answer, outcome = self._from_source(query, why), "fallback"
                answer = reading.complete(answer, self._source)
            except Unavailable as error:
                return error, health.state
            return answer, health.state
        finally:
            self._stats.record(outcome, time.perf_counter() - started, label)

    def search_at_once(self, body: Body) -> tuple[SearchAnswer, ShardState] | None:
        """Answer a brief search of a current, unlocked index. None for all that could wait."""
        started, database = time.perf_counter(), body.get("database")
        if not (isinstance(database, str) and self._shards.of_database(database)):
            return None
        try:
            if not (query := self._bind(body)).brief:
                return None
            shard = self._shards.named(query.definition.name, database)[0]
            if not (shard.serving and shard.serving.is_idle()):
                return None
            health = self._health.check(shard)
            answer = self._from_index(query, shard, health)
        except DeskError:
            return None
        self._stats.record("hit", time.perf_counter() - started, query.definition.label)
        self._recent.note(query.definition.name, body)
        return answer, health.state

    def search_as_if(self, body: Body, generation: Generation) -> tuple[Query[Any], SearchAnswer]:
        """Answer as if this generation served its shard. It is not counted, and has no fallback."""
        own = generation.definition
        others = [each for each in self._shards.of_database(own.database) if "index" not in body]
        definitions = [
            own if each.definition.name == own.name else each.answering for each in others
        ]
        query = _query(body, definitions or [own])
        if query.definition.name != own.name:  # another ordered index would take it
            other = self._shards.named(query.definition.name, own.database)[0]
            generation = other.require_serving()
        return query, self._answer(query, generation)

    def _bind(self, body: Body) -> Query[Any]:
        database, index = body.get("database"), body.get("index")
        configuration = self._configuration
        if not isinstance(database, str):
            raise BadRequest("database is required, as text.", suggest("", configuration.databases))
        if not self._shards.of_database(database):
            self._discovery.look_for(database[:80])
            with configuration.lock:  # held until a new database has its shards
                configuration.require_followed(database)
        if index is None and (keys := sorted(body.keys() & {"query", "level", "key", "partition"})):
            others = (each.definition for each in self._shards)
            names = {each.name for each in others if each.template.kind != DEFAULT_KIND}
            raise BadRequest(f"A search with `{keys[0]}` needs `index`.", suggest("", names))
        shards = (
            self._shards.of_database(database)
            if index is None
            else self._shards.named(str(index)[:80], database)
        )
        try:
            query = _query(body, [shard.answering for shard in shards])
        except BadRequest:
            if not any(shard.outdated for shard in shards):
                raise
            query = _query(body, [shard.definition for shard in shards])  # it may fit the edit
        if query.collection and (why := self._source.obstacle(query.definition, query.collection)):
            raise BadRequest(why, code="not_followed")
        return query

    def _from_index(self, query: Query[Any], shard: Shard, health: Health) -> SearchAnswer:
        generation = health.generation
        title = f"Index {shard.definition.label}"
        if generation is None or not health.serving:
            raise NotReady(f"{title} is not ready. {health.reason}", _HINT)
        try:
            return self._answer(query, generation)
        except TableClosed:
            if shard.serving is generation:
                raise
            return self._from_index(query, shard, self._health.check(shard))  # it was swapped
        except Damaged as error:
            shard.retire(generation, error.message, error.code)
            raise NotReady(f"{title} is not ready. {error.message}") from None

    def _answer(self, query: Query[Any], generation: Generation) -> SearchAnswer:
        title = f"Index {query.definition.label}"
        lag, head = self._source.progress.lag(), self._buffer.head
        with generation.table.lock:  # only so that the state is that of the view
            state, viewing = generation.state, generation.table.view(query.stop)
        with viewing as view:
            if state.fingerprint != query.definition.fingerprint:
                raise NotReady(f"{title} is not yet built for its new template.", _HINT)
            if query.collection in state.unscanned or (state.unscanned and not query.collection):
                raise NotReady(f"{title} is not ready: it is following a drop or rename.")
            reading, store = self._source.monitor.reading, generation.store.through(view)
            query.require_same_rules(store, reading.wire_version if reading else None)
            staleness = Staleness(
                lag,
                partial(waiting_changes, generation, view, state.position, self._buffer, head),
                partial(unpublished_seconds, generation),
            )
            answer = query.run(store, staleness)
        if not (state.dead_letters or query.notes):
            return answer
        notes = [*query.notes, *(answer.notes or ())] or None
        return answer.model_copy(
            update={"dead_letters": state.dead_letters or None, "notes": notes}
        )

    def _from_source(self, query: Query[Any], why: NotReady) -> SearchAnswer:
        if not self._fallbacks.acquire(timeout=5):
            raise NotReady(f"{why.message} Too many searches are waiting on MongoDB.", why.hint)
        try:
            return query.fall_back(self._source.client, why)
        except PyMongoError as error:
            problem = self._source.monitor.problem or explain(error, self._source.monitor.uri)
            raise NotReady(f"{why.message} {problem.message}", problem.hint) from None
        finally:
            self._fallbacks.release()


def _query(body: Body, definitions: list[Definition]) -> Query[Any]:
    kind = DEFAULT_KIND if body.get("index") is None else definitions[0].template.kind
    return KINDS[kind].query(body, [each for each in definitions if each.template.kind == kind])
