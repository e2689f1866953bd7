"""A page of refs that becomes JSON without a model for each, which costs more than finding them."""

from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, InstanceOf, PlainSerializer, SerializationInfo
from pydantic.json_schema import SkipJsonSchema

from engine.common import extjson
from engine.values import raw
from engine.values.raw import Value

R = TypeVar("R", bound=BaseModel)


class RawRefs(Sequence[R]):
    """Refs whose ids are still raw BSON. Each of `columns` is one more key, by its name in JSON."""

    def __init__(self, model: type[R], ids: list[Value], **columns: Sequence[str | float]) -> None:
        self._model = model
        self._ids = ids
        self._columns = columns

    def __len__(self) -> int:
        return len(self._ids)

    def __getitem__(self, at: Any) -> Any:
        return self.models[at]

    def __eq__(self, other: object) -> bool:
        return self.models == other

    @cached_property
    def models(self) -> list[R]:
        return list(map(self._model.model_validate, self._with_columns(self._decoded())))

    def plain(self) -> list[dict[str, Any]]:
        """In JSON's own types, just as the models would be written."""
        ids = [{"$oid": id_[1:].hex()} for id_ in self._ids if id_[0] == raw.OBJECT_ID]
        return self._with_columns(ids if len(ids) == len(self) else extjson.plain(self._decoded()))

    def _decoded(self) -> Any:
        return raw.to_python(raw.array_of(self._ids))

    def _with_columns(self, ids: Sequence[object]) -> list[dict[str, Any]]:
        refs = [{"id": id_} for id_ in ids]
        for name, column in self._columns.items():
            for ref, value in zip(refs, column, strict=True):
                ref[name] = value
        return refs


def _write(refs: RawRefs[Any], info: SerializationInfo) -> Any:
    return refs.plain() if info.mode_is_json() else refs.models


Refs = SkipJsonSchema[Annotated[InstanceOf[RawRefs[R]], PlainSerializer(_write)]] | list[R]
