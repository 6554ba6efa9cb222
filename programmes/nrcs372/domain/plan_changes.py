"""What differs between two plans."""

from typing import Any

from pydantic import BaseModel, Field

from programmes.nrcs372.domain.project import Plan


class PlanChange(BaseModel):
    field: str = Field(description="A dotted path, such as proposal.new.rated_hp.")
    before: Any
    after: Any


def field_changes(before: Plan, after: Plan) -> list[PlanChange]:
    earlier, later = (flatten(plan.model_dump(mode="json")) for plan in (before, after))
    changed = (path for path in earlier if earlier[path] != later[path])
    return [PlanChange(field=path, before=earlier[path], after=later[path]) for path in changed]


def flatten(value: object, path: str = "") -> dict[str, object]:
    """Nested values by dotted path, such as 'upkeep.services.0.work'."""
    if not isinstance(value, dict | list):
        return {path: value}
    items = value.items() if isinstance(value, dict) else enumerate(value)
    return {
        name: leaf
        for key, inner in items
        for name, leaf in flatten(inner, f"{path}.{key}" if path else str(key)).items()
    }
