"""What differs between two plans."""

from collections.abc import Iterator
from typing import Any

from pydantic import BaseModel, Field

from programmes.nrcs372.domain.project import Plan


class PlanChange(BaseModel):
    field: str = Field(description="A dotted path, such as proposal.new.rated_hp.")
    before: Any
    after: Any


def field_changes(before: Plan, after: Plan) -> list[PlanChange]:
    return list(_changes("", before.model_dump(mode="json"), after.model_dump(mode="json")))


def _changes(path: str, before: Any, after: Any) -> Iterator[PlanChange]:
    if isinstance(before, dict):
        for name in before:
            yield from _changes(f"{path}.{name}" if path else name, before[name], after[name])
    elif before != after:
        yield PlanChange(field=path, before=before, after=after)
