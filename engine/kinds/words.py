"""What the `terms` and `text` kinds share: their keys, their words and their request."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from engine.common.errors import BadRequest
from engine.config.template import MAX_FIELDS, Definition, NamedField, Template, distinct
from engine.contract.base import parse_request
from engine.contract.search import WordsRequest
from engine.kinds.analysis import AnalyzerName, analyzer_of
from engine.kinds.base import Body, Query, S
from engine.values import paths

MAX_QUERY_WORDS = 64

_CODES = {
    "ar": "arabic", "da": "danish", "nl": "dutch", "en": "english", "fi": "finnish",
    "fr": "french", "de": "german", "el": "greek", "hu": "hungarian", "it": "italian",
    "no": "norwegian", "pt": "portuguese", "ro": "romanian", "ru": "russian", "es": "spanish",
    "sv": "swedish", "ta": "tamil", "tr": "turkish",
}  # fmt: skip
Language = Annotated[
    Literal[
        "arabic", "danish", "dutch", "english", "finnish", "french", "german", "greek",
        "hungarian", "italian", "norwegian", "portuguese", "romanian", "russian", "spanish",
        "swedish", "tamil", "turkish",
    ],
    BeforeValidator(lambda name: _CODES.get(str(name).lower(), str(name).lower())),
]  # fmt: skip


class WordField(NamedField):
    language: Language | None = None


class WordsTemplate(Template):
    fields: Annotated[
        tuple[WordField, ...], Field(min_length=1, max_length=MAX_FIELDS), AfterValidator(distinct)
    ]
    language: Language | None = None
    analyzer: AnalyzerName = "simple"

    @model_validator(mode="after")
    def _one_language(self) -> Self:
        if len({each.language or self.language for each in self.fields}) > 1:
            raise ValueError("must use one language for all its fields")
        return self

    @property
    def stemmer(self) -> str | None:
        return self.fields[0].language or self.language

    def indexed_fields(self) -> tuple[str, ...]:
        return tuple(each.field for each in self.fields)

    def layout(self) -> Any:
        named = [] if self.analyzer == "simple" else [self.analyzer]
        return [self.stemmer, sorted(self.indexed_fields()), *named]

    def paths(self) -> list[paths.Path]:
        return sorted(each.path for each in self.fields)


class WordsQuery(Query[S]):
    collection: str

    def __init__(
        self,
        body: Body,
        definitions: Sequence[Definition],
        model: type[WordsRequest] = WordsRequest,
    ) -> None:
        self.request = request = parse_request(model, body)
        self.definition = definition = definitions[0]
        template = definition.template
        assert isinstance(template, WordsTemplate)
        pattern = template.collection_pattern
        self.collection = request.collection or (pattern if template.pattern.is_literal else "")
        if not template.pattern.matches(self.collection):
            raise BadRequest(
                f"Index '{definition.name}' does not cover collection '{self.collection}'.",
                f"Name a collection that matches '{pattern}'.",
            )
        self.text = request.query.encode(errors="replace").decode()
        self.limit = request.limit
        self.fetch = request.fetch
        self.analyzer = analyzer_of(template)
        self.units = self.analyzer.phrases(self.text)
        # A run of n characters has 2n - 1 tokens, and counts as n words.
        if sum(len(unit) // 2 + 1 for unit in self.units) > MAX_QUERY_WORDS:
            raise BadRequest(f"The query has more than {MAX_QUERY_WORDS} words.", "Shorten it.")
