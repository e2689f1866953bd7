"""Reading requests and writing answers."""

from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.alias_generators import to_camel

from engine.errors import BadRequest
from engine.validation import Input, mistakes

InputT = TypeVar("InputT", bound=Input)


class Answer(BaseModel):
    """Unknown keys are ignored, so an older console can read a newer engine."""

    model_config = ConfigDict(alias_generator=to_camel, populate_by_name=True, frozen=True)

    def to_wire(self) -> dict[str, Any]:
        return self.model_dump(mode="json", by_alias=True)


class Endpoint(Answer):
    """The content of data/engine.json."""

    url: str
    token: str
    pid: int


def parse_request(model: type[InputT], body: object) -> InputT:
    try:
        return model.model_validate(body)
    except ValidationError as error:
        found = mistakes(model, error)[:5]
        raise BadRequest(
            " ".join(f"{each.key or 'The body'} {each.problem}." for each in found),
            " ".join(each.hint for each in found if each.hint) or "Correct the request.",
        ) from None
