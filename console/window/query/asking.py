"""Asks a search so that it shows as much of the data as can be had just now."""

import time
from typing import Any, NamedTuple

from console.api.client import Body, EngineGone, SearchReply
from console.kinds.base import ConsoleKind, ShownAnswer
from console.kinds.export import pages
from console.kinds.forms import QueryForm
from console.kinds.registry import kind_of
from console.kinds.sheet import Plot
from console.window.link import EngineLink
from console.window.query.series import MOST_GROUPS, Timeline
from console.window.sampler import Sampler
from engine.common.errors import DeskError, Forbidden, Unavailable

_READ_FROM_MONGODB = ("fetch", "highlight")
_ONLY_IDS = "Only ids are shown."


class Answered(NamedTuple):
    asked: Body  # what the operator asked for
    request: Body  # what was sent
    reply: SearchReply
    shown: ShownAnswer
    seconds: float
    caveats: list[str]
    url: str  # of the engine


class Asker:
    def __init__(self, link: EngineLink, sampler: Sampler) -> None:
        self._link = link
        self._sampler = sampler

    async def answer(self, form: QueryForm, asked: Body, extras: Body) -> Answered:
        """If the index does not fit, another may. If none does, the refusal has a template."""
        try:
            return await self._for_the_token(form, asked, extras)
        except DeskError as error:
            if error.template is None or "index" not in asked:
                raise
            try:
                found = await self._for_the_token(form, without(asked, "index"), extras)
            except DeskError as second:
                raise (second if second.template else error) from None
            instead = f"'{asked['index']}' does not fit this search, so another index has answered."
            return found._replace(caveats=[instead, *found.caveats])

    async def _for_the_token(self, form: QueryForm, asked: Body, extras: Body) -> Answered:
        """The status does not tell the read-only token from read-only mode, but a refusal does."""
        if not self._sampler.restricted:
            try:
                return await self._ask(form, asked, form.extras(operator=True) | extras)
            except DeskError as error:
                if error.code != Forbidden.code:
                    raise
                self._sampler.restrict()
        # Which fields another index lets this token see is not known here.
        own = form.extras(operator=False) if "index" in asked else {}
        return await self._ask(form, asked, own | extras)

    async def _ask(self, form: QueryForm, asked: Body, extras: Body) -> Answered:
        request, caveats = extras | asked, []
        plain = without(request, *_READ_FROM_MONGODB)
        if request != plain and is_away(self._link):
            request, caveats = plain, [f"{_ONLY_IDS} MongoDB cannot be reached for the documents."]
        started = time.perf_counter()
        try:
            reply = await self._link.client.search(request)
        except DeskError as error:
            if request == plain or not _is_about_documents(error):
                raise
            request, caveats = plain, [f"{_ONLY_IDS} {error.message}"]
            reply = await self._link.client.search(request)
        seconds = time.perf_counter() - started
        shown = kind_of(form.template).show(request, reply)
        unasked = _remarks_on(without(extras, *asked))
        doubts = [each for each in shown.doubts if not each.startswith(unasked)]
        shown = shown._replace(doubts=doubts)
        return Answered(asked, request, reply, shown, seconds, caveats, self._link.client.url)

    async def count(self, kind: ConsoleKind[Any], asked: Body) -> int | None:
        request = without(asked, "startAfter", "fetch") | {"limit": 1, "count": True}
        return kind.show(request, await self._link.client.search(request)).view.total

    async def timeline(self, kind: ConsoleKind[Any], request: Body, plot: Plot) -> Timeline:
        """A line needs every bucket, whichever of them the table's page has."""
        timeline = Timeline(plot)
        async for shown in pages(self._link.client, kind, request | {"list": {}}, MOST_GROUPS):
            timeline.add(shown.view.sheet())
            timeline.cut = shown.view.next is not None
        return timeline


def is_away(link: EngineLink) -> bool:
    """Whether MongoDB is known not to answer, so that asking would only wait."""
    return link.status is not None and link.status.source.state == "disconnected"


def without(request: Body, *keys: str) -> Body:
    return {key: value for key, value in request.items() if key not in keys}


def _is_about_documents(error: DeskError) -> bool:
    """They cannot be read, or are too large."""
    if error.status == Unavailable.status:
        return error.code not in ("not_ready", EngineGone.code)
    return "fetch fewer fields" in error.hint


def _remarks_on(extras: Body) -> tuple[str, ...]:
    """How the engine's notes start on an empty column or a long facet, which the page shows."""
    fetched = (f"No document of this page has '{each}'" for each in extras.get("fetch", ()))
    return (*fetched, *(f"The facet of '{each}' shows" for each in extras.get("facets", ())))
