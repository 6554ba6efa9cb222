"""The service intervals of an operation and maintenance plan. They run on measured hours alone. Pure."""

import re
from collections.abc import Sequence

from ingest.domain.fleet import Maintenance
from ingest.hours.calendar import SiteCalendar
from ingest.hours.service_intervals import Interval
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.domain.proposal import ProjectKind

_FILLERS = {"a", "an", "and", "of", "the"}
_ENDING = re.compile(r"(?<=\w{3})(ing|ed|es|e|s)$")


def intervals_of(
    project: Project, maintenance: Sequence[Maintenance], calendar: SiteCalendar
) -> list[Interval]:
    """A maintenance entry can shorten the plan's interval, never lengthen it."""
    if project.installation.installed_on is None:
        return []
    installed_ms = calendar.instant_ms(project.installation.installed_on)
    done_ms: dict[frozenset[str], int] = {}
    entered_h: dict[frozenset[str], float] = {}
    for job in sorted(maintenance, key=lambda job: calendar.instant_ms(job.time)):
        if (time_ms := calendar.instant_ms(job.time)) >= installed_ms:
            done_ms[_job(job.work)] = time_ms
            if job.interval_hours:
                entered_h[_job(job.work)] = job.interval_hours
    intervals = []
    for service in project.upkeep.services:
        name, planned_h = _job(service.work), service.interval_hours
        hours = min(planned_h, entered_h.get(name, planned_h))
        intervals.append(Interval(service.work, hours, done_ms.get(name, installed_ms), name in done_ms))
    return intervals


def running_intervals(
    projects: Sequence[Project],
    maintenance: Sequence[Maintenance],
    calendar: SiteCalendar,
    accepted: Sequence[Project] = (),
) -> list[Interval]:
    """Of one machine's projects, less those whose engine a later one has replaced.

    One that is among the `accepted` is ended only by another that is.
    """
    installed = [(day, project) for project in projects if (day := project.installation.installed_on)]
    replacements = [(day, one) for day, one in installed if one.proposal.kind is ProjectKind.REPLACEMENT]
    return [
        interval
        for day, project in installed
        if not any(later > day and (by in accepted or project not in accepted) for later, by in replacements)
        for interval in intervals_of(project, maintenance, calendar)
    ]


def _job(work: str) -> frozenset[str]:
    """'Changed the oil' is the job 'Oil change', and 'Hydraulic oil change' is not."""
    words = set(re.findall(r"[^\W_]+", work.casefold())) - _FILLERS
    return frozenset(_ENDING.sub("", word) for word in words) or frozenset([work])
