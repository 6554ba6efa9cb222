"""What a destroyed engine's return means for a project. It names no other machine, which may be another's."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import Connection

from programmes.nrcs372.alerts import DestroyedRegister, Reappearance
from programmes.nrcs372.domain.checks import Check, CheckStatus
from programmes.nrcs372.domain.disposal import DISPOSAL_TITLE
from programmes.nrcs372.store.projects import StoredProject


@dataclass(frozen=True)
class Returns:
    own: Check | None = None  # Of the engine that this project destroyed.
    used: Check | None = None  # Of an engine that it relies on, and another project destroyed.


def all_reappearances(connection: Connection) -> list[Reappearance]:
    return DestroyedRegister(connection).reappearances(connection)


def returns_of(project: StoredProject, is_accepted: bool, found: Sequence[Reappearance]) -> Returns:
    own = [one for one in found if one.destruction.project == project.id]
    # After its acceptance, what the machine runs may be a later project's doing.
    used = [
        one
        for one in found
        if one.machine == project.machine
        and one.destruction.project != project.id
        and (one.project == project.id or (one.project is None and not is_accepted))
    ]
    return Returns(_own(project, own) if own else None, _used(used) if used else None)


def _own(project: StoredProject, found: list[Reappearance]) -> Check:
    # Its own machine's entry may only be behind, and another project may only be mistyped.
    is_at_work = any(
        one.is_heard or (one.project is None and one.machine != project.machine) for one in found
    )
    elsewhere = "It is on record for another machine; an admin can see which."
    where = dict.fromkeys(one.how if one.machine == project.machine else elsewhere for one in found)
    return Check(
        id="disposal",
        title=DISPOSAL_TITLE,
        status=CheckStatus.NOT_MET if is_at_work else CheckStatus.MISSING_EVIDENCE,
        reason=" ".join(
            [f"The destroyed engine's number, {found[0].destruction.serial}, is in use.", *where]
        ),
    )


def _used(found: list[Reappearance]) -> Check:
    where = dict.fromkeys(one.how for one in found)
    return Check(
        id="not_destroyed",
        title="No engine of the project is on record as destroyed",
        status=CheckStatus.NOT_MET,
        reason=" ".join([*where, "Another project records an engine of that number as destroyed."]),
    )
