"""Reads back what was checked when it was stored. A limit that has changed since must not lock it away."""

import json
from collections.abc import Mapping
from datetime import date
from enum import Enum
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, cast, get_args, get_origin

from pydantic import ValidationError

from programmes.nrcs372.domain.fields import FieldErrors, ProjectSection

_Model = TypeVar("_Model", bound=ProjectSection)


def read_stored(model: type[_Model], text: str) -> _Model:
    """Restores each value's type, and runs no validator."""
    return _built(model, json.loads(text))


def refused_today(facts: ProjectSection) -> dict[str, str]:
    """By field, what could not be entered any more."""
    try:
        type(facts).model_validate_json(facts.model_dump_json(warnings=False))
    except ValidationError as error:
        return FieldErrors.of(error).problems
    return {}


def bare_type(annotation: Any) -> Any:
    """Without its constraints, and without None."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return bare_type(next(each for each in get_args(annotation) if each is not NoneType))
    return annotation


def _built(model: type[_Model], values: Mapping[str, Any]) -> _Model:
    built = model.model_construct(
        **{
            name: _typed(bare_type(field.annotation), values[name])
            for name, field in model.model_fields.items()
            if values.get(name) is not None
        }
    )
    return cast("_Model", built)


def _typed(kind: Any, value: Any) -> Any:
    if get_origin(kind) is tuple:
        return tuple(_typed(get_args(kind)[0], each) for each in value)
    if isinstance(kind, type) and issubclass(kind, ProjectSection):
        return _built(kind, value)
    if isinstance(kind, type) and issubclass(kind, Enum):
        return kind(value)
    return date.fromisoformat(value) if kind is date else value
