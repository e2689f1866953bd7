"""The whole documents of a page of results, which are read when a row is picked."""

import json
import re
from contextlib import suppress
from typing import Any

from console.api.client import Body
from console.window.link import EngineLink
from console.window.query.asking import is_away, without
from console.window.sampler import Sampler
from engine.common import extjson
from engine.common.errors import BadRequest, DeskError, Forbidden

_AT_ONCE = 100
_GONE = "This document is no longer in MongoDB."
_RESTRICTED = "The read-only token sees only the fields that the template lists as fetchable."
_STANDS_AS_ITS_SIZE = re.compile(r"\(\d+ bytes\)")  # in a trace, a field that is very large
_TRACED_FIELDS = 500


class Documents:
    """The first pick asks the search again, for whole documents.

    A trace gives any that it leaves out. It is not the first choice, as it searches the buffer too.
    """

    def __init__(self, link: EngineLink, sampler: Sampler, request: Body) -> None:
        self.request = request
        self._link = link
        self._sampler = sampler
        self._page: dict[str, Any] | None = None  # as JSON, by the JSON of their ids

    async def whole(self, id_: object, known: Any) -> tuple[Any, str]:
        """The document. Or else as much of it as is `known`, and why there is no more."""
        if self.request.get("fetch") is True and len(known) > 1:
            return known, ""
        try:
            if self._sampler.restricted:
                return known, _RESTRICTED
            if self._page is None and is_away(self._link):
                return known, "MongoDB cannot be reached for the whole document."
            if self._page is None:
                self._page = await self._read_page()
            if (key := extjson.dumps(id_)) not in self._page:
                return await self._traced(id_, known)
        except DeskError as error:
            return known, _RESTRICTED if error.code == Forbidden.code else error.message
        if (document := self._page[key]) is None:
            return known, _GONE
        with suppress(BadRequest):  # a stored field that only looks like Extended JSON is kept
            document = extjson.typed(document)
        return document, ""

    async def _read_page(self) -> dict[str, Any]:
        if self.request.get("limit", _AT_ONCE + 1) > _AT_ONCE:
            return {}
        request = without(self.request, "highlight", "count") | {"fetch": True}
        try:
            refs = json.loads((await self._link.client.search(request)).body)["refs"]
        except DeskError as error:
            if error.status != BadRequest.status:  # else they are too large together
                raise
            return {}
        return {json.dumps(ref["id"]): ref["document"] for ref in refs}

    async def _traced(self, id_: object, known: Any) -> tuple[Any, str]:
        request = self.request
        trace = await self._link.client.trace(request["database"], request["collection"], id_)
        if trace.withheld:
            return known, _RESTRICTED
        if (document := trace.source.document) is None:
            return known, trace.source.error or _GONE
        texts = (each for each in document.values() if isinstance(each, str))
        if len(document) >= _TRACED_FIELDS or any(map(_STANDS_AS_ITS_SIZE.fullmatch, texts)):
            return document, "Very large fields are left out. Pages of fewer rows have them."
        return document, ""
