"""One text search: its words and filters, its page, and its facets and highlights."""

from collections.abc import Sequence
from functools import cached_property

from tantivy import Query

from engine.common.errors import BadRequest, suggest
from engine.config.template import Definition
from engine.contract.raw_refs import RawRefs
from engine.contract.search import Highlight, ScoredRef, TextAnswer, TextRequest
from engine.kinds.base import Body, Staleness, collection_key
from engine.kinds.text import cursor, notes, sorting, syntax
from engine.kinds.text.columns import MAX_KEY_BYTES
from engine.kinds.text.facets import facet
from engine.kinds.text.feeding import document_key
from engine.kinds.text.highlights import Highlighter
from engine.kinds.text.matching import Matching, bound_of
from engine.kinds.text.ranking import Hit, Ranking
from engine.kinds.text.store import TextStore
from engine.kinds.text.template import TextTemplate
from engine.kinds.text.view import View
from engine.kinds.words import WordsQuery
from engine.values.raw import Fields

MAX_HIGHLIGHTED = 1000  # refs of one page


class TextQuery(WordsQuery[TextStore]):
    request: TextRequest

    def __init__(self, body: Body, definitions: Sequence[Definition]) -> None:
        super().__init__(body, definitions, TextRequest)
        request, template = self.request, self.definition.template
        assert isinstance(template, TextTemplate)
        self._template = template
        self._check()
        self._words = self._parse()
        # Without a query, the other keys choose among all documents.
        self._lists = not self.text.strip() and bool(
            request.filters or request.order_by or request.facets
        )
        if not (self._lists or "query" in request.model_fields_set):
            raise BadRequest("query is required.", "Give it, or `filters`, `orderBy` or `facets`.")
        sorts = self._lists or request.order_by
        self._levels = sorting.levels_of(request.order_by, template.filtered) if sorts else []
        self._search = cursor.search_of(request, self.collection)
        self._after = None
        if request.start_after:
            terms, anchors = (len(self._levels), 0) if sorts else (1, 2)
            self._after = cursor.from_text(
                request.start_after, self._search, terms=terms, anchors=anchors
            )
        self.faceted = tuple(dict.fromkeys(request.facets))
        self.highlighted = [each.field for each in template.fields] if request.highlight else ()

    def _check(self) -> None:
        request = self.request
        sorted_by = [each.field for each in request.order_by]
        if len(set(sorted_by)) < len(sorted_by):
            raise BadRequest("orderBy names a field twice.", "Name each field once.")
        for field in sorted_by:
            if field != "_id" or not self._template.filter_fields:
                self._require_filter_field(field, "sort")
        for field in request.facets:
            self._require_filter_field(field, "count")
        for each in request.filters:
            self._require_filter_field(each.field, "filter")
            if each.op not in ("eq", "in") and len(bound_of(each)) > MAX_KEY_BYTES:
                raise BadRequest(
                    f"The value of the `{each.op}` filter on '{each.field}' is too long.",
                    "Keep it within 1,000 bytes.",
                )
        if request.highlight and request.limit > MAX_HIGHLIGHTED:
            raise BadRequest(
                f"A page with highlights has at most {MAX_HIGHLIGHTED:,} refs.",
                "Lower `limit`, and go on with `startAfter`.",
            )

    def _require_filter_field(self, field: str, verb: str) -> None:
        known = self._template.filter_fields
        if field not in known:
            raise BadRequest(
                f"Index '{self.definition.name}' cannot {verb} by '{field[:80]}'.",
                f"Add it to the template's `filterFields`. {suggest(field[:80], known)}".strip(),
            )

    def _parse(self) -> syntax.Node | None:
        advanced = self.request.syntax == "advanced"
        found = notes.on_words(self.text, self._template, advanced=advanced)
        if advanced:
            parser = syntax.Parser(self.text, self._template)
            words = parser.parse()
            found += [notes.AMBIGUOUS] if parser.ambiguous else []
        else:
            words = syntax.parse_simple(self.text, self._template)
        self.notes = [notes.NO_WORDS] if not words and self.text.strip() else found
        return words

    def run(self, store: TextStore, staleness: Staleness) -> TextAnswer:
        view, filters, filtered = store.index.view(), self.request.filters, self._template.filtered
        query, remarks = Query.empty_query(), []
        if self._words or self._lists:
            query = Matching(view, self._template).query(self.collection, self._words, filters)
        hits, total = self._hits(view, query)
        if filters and not total:
            remarks += notes.on_filters(view, self.collection, filters, filtered)
        facets = {}
        for field in self.faceted:
            facets[field], cut = facet(view, query, field, filtered.index(field))
            remarks += cut
        page = hits[: self.limit]
        return TextAnswer(
            index=self.definition.name,
            refs=RawRefs(ScoredRef, [hit.id for hit in page], score=[hit.score for hit in page]),
            total=total,
            next=self._next(*hits[-2:]) if len(hits) > self.limit else None,
            facets=facets or None,
            notes=remarks or None,
        )

    def _hits(self, view: View, query: Query) -> tuple[list[Hit], int]:
        """The page and one hit more, and how many all pages have."""
        wanted, after = self.limit + 1, self._after
        if self._levels:
            terms = after.terms if after else ()
            return sorting.page(view, query, self._levels, wanted, terms), view.total(query)
        ranking = Ranking(view, query, wanted, after)
        by_id = self._template.per_field
        return ranking.with_ties_by_id() if by_id else ranking.with_ties_by_address(), ranking.total

    def _next(self, last: Hit, following: Hit) -> str:
        if self._levels:
            return cursor.to_text(cursor.Cursor(self._search, last.terms))
        collection = collection_key(self.collection)
        anchors = tuple(
            cursor.Anchor(hit.score, document_key(collection, hit.id)) for hit in (last, following)
        )
        passed = (self._after.passed if self._after else 0) + self.limit
        return cursor.to_text(cursor.Cursor(self._search, last.terms, passed, anchors))

    def highlights(self, document: Fields, fields: Sequence[str]) -> list[Highlight]:
        return [each for field in fields for each in self._highlighter.of(document, field)]

    @cached_property
    def _highlighter(self) -> Highlighter:
        return Highlighter(self.analyzer, list(syntax.sought(self._words)))
