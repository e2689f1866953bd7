"""Routes for searches, and for looking at single documents and events."""

from datetime import UTC, datetime

from aiohttp import web

from engine.api.wire import Call, Parameter, Route, respond
from engine.buffer.buffer import EventBuffer
from engine.common.errors import DeskError
from engine.config.configuration import Configuration
from engine.contract.base import parse_request
from engine.contract.inspection import (
    DeadLetterList,
    DeadLetterView,
    EventPage,
    EventsRequest,
    Trace,
    TraceRequest,
)
from engine.contract.search import SearchAnswer
from engine.contract.status import ShardState
from engine.kinds.registry import KINDS
from engine.query.events import browse
from engine.query.router import Router
from engine.query.trace import Tracer
from engine.shards.shard_set import ShardSet
from engine.values import raw

_LIMIT = Parameter("limit", 100, 10_000)


class DataRoutes:
    def __init__(
        self,
        router: Router,
        tracer: Tracer,
        buffer: EventBuffer,
        shards: ShardSet,
        configuration: Configuration,
    ) -> None:
        self._router = router
        self._tracer = tracer
        self._buffer = buffer
        self._shards = shards
        self._configuration = configuration

    def routes(self) -> list[Route]:
        every = (each for kind in KINDS.values() for each in (kind.answer, kind.listing))
        answers = tuple(dict.fromkeys(filter(None, every)))
        searches = tuple(dict.fromkeys(kind.request for kind in KINDS.values()))
        which = (Parameter("index"), Parameter("database"), _LIMIT)
        return [
            Route(
                "POST",
                "/v1/search",
                self.search,
                answers,
                requests=searches,
                slow=True,
                at_once=self._search_at_once,
            ),
            Route("POST", "/v1/trace", self.trace, (Trace,), requests=(TraceRequest,), slow=True),
            Route(
                "POST",
                "/v1/events",
                self.events,
                (EventPage,),
                requests=(EventsRequest,),
                slow=True,
            ),
            Route("GET", "/v1/dead-letters", self.dead_letters, (DeadLetterList,), query=which),
        ]

    def search(self, call: Call) -> web.Response:
        """Search an index. The header X-Index-Status has its shard's status."""
        return _with_status(*self._router.search(call.body, operator=call.operator))

    def _search_at_once(self, call: Call) -> web.Response | None:
        found = self._router.search_at_once(call.body)
        return _with_status(*found) if found else None

    def trace(self, call: Call) -> Trace:
        """Follow one document from MongoDB through the buffer to each index."""
        request = parse_request(TraceRequest, call.body)
        self._configuration.require_followed(request.database)
        return self._tracer.trace(request, documents=call.operator)

    def events(self, call: Call) -> EventPage:
        """A page of buffered events, newest first."""
        return browse(
            self._buffer, parse_request(EventsRequest, call.body), documents=call.operator
        )

    def dead_letters(self, call: Call) -> DeadLetterList:
        """The documents that could not be indexed."""
        values, shards = call.values, self._shards
        chosen = (
            shards.named(values["index"], values.get("database")) if "index" in values else shards
        )
        limit = call.number(_LIMIT)
        letters = [
            DeadLetterView(
                index=shard.definition.name,
                database=shard.definition.database,
                collection=letter.collection,
                id=raw.to_python(letter.id),
                cause=letter.cause,
                time=datetime.fromtimestamp(letter.time, UTC),
            )
            for shard in chosen
            if (generation := shard.usable()) and generation.state.dead_letters
            for letter in generation.forward_index.dead_letters(limit)
        ]
        return DeadLetterList(dead_letters=letters[:limit])


def _with_status(answer: SearchAnswer | DeskError, state: ShardState) -> web.Response:
    response = respond(answer)
    response.headers["X-Index-Status"] = state
    return response
