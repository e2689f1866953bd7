"""Reading requests and writing answers."""

from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    ValidationError,
    ValidationInfo,
)
from pydantic.alias_generators import to_camel

from engine.common import extjson
from engine.common.errors import BadRequest, DeskError, Detail
from engine.common.redact import redact
from engine.common.validation import Input, mistakes

InputT = TypeVar("InputT", bound=Input)
CollectionName = Annotated[str, Field(min_length=1, max_length=255, pattern=r"^[^$\x00]+$")]

_FROM_WIRE = object()


def _read_bson(value: object, info: ValidationInfo) -> object:
    if info.context is _FROM_WIRE:
        with suppress(BadRequest):  # a stored field that only looks like Extended JSON is kept
            return extjson.typed(value)
    return value


def _is_none(value: object) -> bool:
    return value is None


# Any BSON value. On the wire it is MongoDB Extended JSON.
Bson = Annotated[Any, AfterValidator(_read_bson), PlainSerializer(extjson.plain, when_used="json")]
# A time that is written with +00:00, where other times have Z.
OffsetTime = Annotated[datetime, PlainSerializer(datetime.isoformat, str, when_used="json")]
OMITTED = Field(exclude_if=_is_none)  # marks a key that is left out while its value is None


class Answer(BaseModel):
    """The base of all that the engine sends. Unknown keys are ignored, so old consoles read it."""

    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True, frozen=True)

    @classmethod
    def from_wire(cls, data: str | bytes) -> Self:
        """Read JSON, and turn the Extended JSON in its `Bson` fields into values."""
        return cls.model_validate_json(data, context=_FROM_WIRE)

    def to_wire(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)


class Endpoint(Answer):
    """The content of data/engine.json."""

    url: str
    token: str
    pid: int
    read_only_token: str = ""
    certificate: str | None = None  # with TLS, its SHA-256 in hex, for commands on this machine
    relay: str | None = None
    embedded: bool = False  # it ends when its last client has gone


class Problem(Answer):
    code: str
    message: str
    hint: str = ""


class Failure(Answer):
    """The body of every answer with a status of 400 or more."""

    error: Problem
    details: Annotated[list[Detail] | None, OMITTED] = None  # each mistake in the input
    template: Annotated[dict[str, Any] | None, OMITTED] = None  # of an index that would fit

    @classmethod
    def of(cls, error: DeskError) -> Self:
        message, hint = (_encodable(text) for text in (redact(error.message), error.hint))
        details = [replace(each, key=_encodable(each.key)) for each in error.details]
        problem = Problem(code=error.code, message=message, hint=hint)
        return cls(error=problem, details=details or None, template=error.template)

    def as_error(self, status: int) -> DeskError:
        return DeskError(
            self.error.message,
            self.error.hint,
            code=self.error.code,
            status=status,
            details=self.details or (),
            template=self.template,
        )


def _encodable(text: str) -> str:
    """An error may quote input with half a surrogate pair, which JSON in UTF-8 cannot hold."""
    return text.encode(errors="replace").decode()


def parse_request(model: type[InputT], body: object) -> InputT:
    """Read a request's JSON. Raises BadRequest, which names each mistake."""
    try:
        return model.model_validate(body)
    except ValidationError as error:
        raise _refusal(model, error) from None


def request_of(model: type[InputT], **fields: object) -> InputT:
    """Make a request from its fields' Python names, with the errors that the engine would give."""
    aliases = {name: each.alias or name for name, each in model.model_fields.items()}
    return parse_request(model, {aliases[name]: value for name, value in fields.items()})


def _refusal(model: type[Input], error: ValidationError) -> BadRequest:
    found = mistakes(model, error)[:5]
    return BadRequest(
        " ".join(f"{each.key or 'The body'} {each.problem}." for each in found),
        " ".join(each.hint for each in found if each.hint) or "Correct the request.",
        details=[each.detail for each in found],
    )
