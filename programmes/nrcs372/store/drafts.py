"""Forms of NRCS 372 projects as they were typed, right or wrong. Each person has their own."""

import json
from collections.abc import Mapping
from dataclasses import dataclass

from sqlalchemy import Connection, select

from cleanhours.core.time import now_ms
from programmes.nrcs372.store import tables

_drafts = tables.project_drafts


@dataclass(frozen=True)
class Draft:
    form: str
    saved_ms: int
    fields: dict[str, str]


def of_project(connection: Connection, project_id: int, actor: str) -> dict[str, Draft]:
    """By form."""
    query = select(_drafts).where(_drafts.c.project == project_id, _drafts.c.actor == actor)
    return {
        row.form: Draft(row.form, row.saved_ms, json.loads(row.fields))
        for row in connection.execute(query.order_by(_drafts.c.form))
    }


def keep(connection: Connection, project_id: int, form: str, actor: str, fields: Mapping[str, str]) -> Draft:
    discard(connection, project_id, form, actor)
    draft = Draft(form, now_ms(), dict(fields))
    text = json.dumps(draft.fields)  # In ASCII, so that either store takes any character.
    row = {"project": project_id, "form": form, "actor": actor, "saved_ms": draft.saved_ms, "fields": text}
    connection.execute(_drafts.insert().values(row))
    return draft


def discard(connection: Connection, project_id: int, form: str, actor: str) -> None:
    connection.execute(_drafts.delete().filter_by(project=project_id, form=form, actor=actor))
