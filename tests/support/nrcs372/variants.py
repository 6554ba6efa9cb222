"""The filled project, with some fields changed."""

from programmes.nrcs372.domain.project import Project
from tests.support.nrcs372.examples import REPOWER


def repower(**changes):
    """A double underscore in a name stands for a dot in the field's path."""
    values = REPOWER.model_dump()
    for path, value in changes.items():
        *parents, name = path.split("__")
        inner = values
        for parent in parents:
            inner = inner[parent]
        inner[name] = value
    return Project.model_validate(values)
