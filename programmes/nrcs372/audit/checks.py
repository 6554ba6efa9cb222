"""Checks projects, plans and attachments against their hashes and their history. No gateway signs these."""

import json
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from hashlib import sha256
from typing import Any, TypeVar

from pydantic import BaseModel

from ingest.audit.archive import MAX_PROSE_LINE_BYTES, Bundle
from ingest.audit.findings import FindingKind, Findings
from ingest.audit.hooks import BundlePart
from ingest.audit.layout import ChangeLine
from programmes.nrcs372.audit.evidence import (
    ATTACHMENTS,
    FIRST_FORMAT_WITH_PROJECTS,
    PLANS,
    PROJECTS,
    AttachmentLine,
    PlanLine,
    ProjectLine,
    write_projects,
)
from programmes.nrcs372.domain.checks import first_few
from programmes.nrcs372.domain.project import PLAN_SECTIONS, Project
from programmes.nrcs372.store import attachments, projects
from programmes.nrcs372.store.plans import PlanState

_Line = TypeVar("_Line", bound=BaseModel)
_Values = dict[str, Any]

_LOGGED_OF_A_PLAN = {"state", "sha256", "reason", "decided_by", "signed_by", "decided_on"}
_MOST_NAMED = 5
_PROJECT, _PLAN, _ATTACHMENT = map(FindingKind, ("project", "plan", "attachment"))


class ProjectSummary(BaseModel):
    id: int
    machine: str
    plan_sha256: str | None  # Of the version in force.
    amendments: int  # Approved ones.
    attachments: int
    withdrawn_attachments: int


def check_projects(bundle: Bundle, changes: Sequence[ChangeLine], findings: Findings) -> list[ProjectSummary]:
    listed = list(_lines(bundle, PROJECTS, ProjectLine))
    versions = list(_lines(bundle, PLANS, PlanLine))
    attached = list(_lines(bundle, ATTACHMENTS, AttachmentLine))
    history = _History(changes)
    stored = {
        f"project {line.id}": _flat(json.loads(line.body)) | {"project": line.id, "machine": line.machine}
        for line in listed
    }
    # A field that a later release adds has its default, and no entry in the history.
    defaults = _flat(Project().model_dump(mode="json"))
    sides = ({name: defaults | one for name, one in side.items()} for side in (stored, history.projects))
    _compare(_PROJECT, next(sides), next(sides), findings)
    stated = {_plan_name(one.project, one.number): _logged_plan(one) for one in versions}
    _compare(_PLAN, stated, history.plans, findings)
    stated = {_attachment_name(one.project, one.id): _logged_attachment(one) for one in attached}
    _compare(_ATTACHMENT, stated, history.attachments, findings)
    _check_files(bundle, attached, findings)

    versions_of, attached_to = defaultdict(list), defaultdict(list)
    for version in sorted(versions, key=lambda one: one.number):
        versions_of[version.project].append(version)
    for one in attached:
        attached_to[one.project].append(one.withdrawn_ms is not None)
    return [
        ProjectSummary(
            id=line.id,
            machine=line.machine,
            plan_sha256=_check_plans(line, versions_of[line.id], findings),
            amendments=sum(version.state == PlanState.APPROVED for version in versions_of[line.id]),
            attachments=attached_to[line.id].count(False),
            withdrawn_attachments=attached_to[line.id].count(True),
        )
        for line in listed
    ]


class _History:
    """What the logged changes lead to, by the name that a finding uses."""

    def __init__(self, changes: Iterable[ChangeLine]) -> None:
        self.projects: dict[str, _Values] = {}
        self.plans: dict[str, _Values] = defaultdict(dict)
        self.attachments: dict[str, _Values] = {}
        for change in changes:
            value = change.later or change.earlier or {}
            if change.kind == attachments.CHANGE_KIND:
                name = _attachment_name(value["project"], value["attachment"])
                self.attachments[name] = value | {"withdrawn": change.later is None}
            elif change.kind == projects.CHANGE_KIND and "plans" in value:
                last_word = value["plans"].split()[-1]  # 'as accepted', or 'amendment 2'.
                name = _plan_name(value["project"], int(last_word) if last_word.isdecimal() else 0)
                self.plans[name] |= {key: value[key] for key in _LOGGED_OF_A_PLAN & value.keys()}
            elif change.kind == projects.CHANGE_KIND:
                self._change_project(f"project {value['project']}", change)

    def _change_project(self, name: str, change: ChangeLine) -> None:
        before = self.projects.pop(name, {})
        if change.later is not None:
            kept = {key: value for key, value in before.items() if key not in (change.earlier or {})}
            self.projects[name] = kept | change.later | {"machine": change.machine}


def _compare(
    kind: FindingKind, stored: Mapping[str, _Values], logged: Mapping[str, _Values], found: Findings
) -> None:
    for name in {**stored, **logged}:
        if name not in logged:
            found.add(kind, f"{name} is not in the history")
        elif name not in stored:
            found.add(kind, f"{name} is in the history, but is missing")
        elif differing := _differing(stored[name], logged[name]):
            found.add(kind, f"{name} is not what the history leads to, in {differing}")


def _check_plans(project: ProjectLine, versions: list[PlanLine], findings: Findings) -> str | None:
    """Returns the SHA-256 of the version in force."""
    in_force, plan = None, None
    for version in versions:
        name, content = _plan_name(project.id, version.number), None
        if sha256(version.content.encode()).hexdigest() != version.sha256:
            findings.add(_PLAN, f"{name} has been edited: it no longer has its SHA-256")
        else:
            content = json.loads(version.content)
            if (content["project"], content["amends"]) != (project.id, in_force):
                findings.add(_PLAN, f"{name} does not follow from the version that was in force")
        if version.state in (PlanState.ACCEPTED, PlanState.APPROVED):
            in_force, plan = version.sha256, content and content["plan"]
    if plan:
        body = json.loads(project.body)
        now: _Values = {section: body.get(section) for section in PLAN_SECTIONS}
        defaults = _flat(Project().plan.model_dump(mode="json"))
        if differing := _differing(defaults | _flat(now), defaults | _flat(plan)):
            findings.add(_PLAN, f"project {project.id} departs from its plans in force, in {differing}")
    return in_force


def _check_files(bundle: Bundle, attached: list[AttachmentLine], findings: Findings) -> None:
    for one in attached:
        name = f"{_attachment_name(one.project, one.id)} ({one.name})"
        if one.file not in bundle.attachments:
            findings.add(_ATTACHMENT, f"the file of {name} is missing")
        elif bundle.digest(one.file) != one.sha256:
            findings.add(_ATTACHMENT, f"the file of {name} has changed: it no longer has its SHA-256")
    for name in sorted(bundle.attachments - {one.file for one in attached}):
        findings.add(FindingKind.FILE, f"{name} is not among the attachments")


def _lines(bundle: Bundle, name: str, model: type[_Line]) -> Iterator[_Line]:
    if bundle.manifest.format >= FIRST_FORMAT_WITH_PROJECTS:
        yield from map(model.model_validate_json, bundle.lines(name, MAX_PROSE_LINE_BYTES))


def _logged_plan(version: PlanLine) -> _Values:
    return version.model_dump(mode="json", include=_LOGGED_OF_A_PLAN)


def _logged_attachment(line: AttachmentLine) -> _Values:
    return attachments.logged(line.attachment) | {"withdrawn": line.withdrawn_ms is not None}


def _flat(value: _Values) -> _Values:
    return {name: leaf for name, leaf in projects.flatten(value).items() if leaf is not None}


def _differing(one: _Values, other: _Values) -> str:
    return first_few([name for name in one | other if one.get(name) != other.get(name)], _MOST_NAMED)


def _plan_name(project: int, number: int) -> str:
    return f"amendment {number} of project {project}" if number else f"the accepted plan of project {project}"


def _attachment_name(project: int, attachment: int) -> str:
    return f"attachment {attachment} of project {project}"


def _project_lines(projects: list[ProjectSummary]) -> Iterator[str]:
    if projects:
        yield from ("", "NRCS 372 projects, to compare with their packets")
    for one in projects:
        yield (
            f"  Project {one.id} on {one.machine}: {one.amendments} approved amendment(s), "
            f"{one.attachments} attachment(s), {one.withdrawn_attachments} withdrawn"
        )
        yield f"    SHA-256 of the plans in force: {one.plan_sha256 or 'none are accepted'}"


BUNDLE_PART = BundlePart("projects", ProjectSummary, write_projects, check_projects, _project_lines)
