"""Accepts a project's plans as they stand."""

from programmes.nrcs372.domain.plan_content import digest
from programmes.nrcs372.store import plans, projects

DECIDED = {"decided_by": "The district conservationist", "decided_on": "2023-12-01"}


def sha256_to_accept(connection, project_id):
    return digest(plans.to_accept(projects.load(connection, project_id)).text())


def accept(connection, project_id):
    shown = sha256_to_accept(connection, project_id)
    acceptance = plans.Acceptance(sha256=shown, signed_by="The producer", **DECIDED)
    return plans.accept(connection, project_id, acceptance)
