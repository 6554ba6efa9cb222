"""The service intervals of an operation and maintenance plan. They run on measured hours alone. Pure."""

from collections.abc import Sequence
from datetime import date

from ingest.domain.fleet import Maintenance
from ingest.hours.calendar import SiteCalendar
from ingest.hours.service_intervals import Interval, job_name
from programmes.nrcs372.domain.project import Project
from programmes.nrcs372.domain.proposal import ProjectKind


def intervals_of(
    project: Project, maintenance: Sequence[Maintenance], calendar: SiteCalendar
) -> list[Interval]:
    """A maintenance entry can shorten the plan's interval, never lengthen it."""
    if project.installation.installed_on is None:
        return []
    installed_ms = calendar.instant_ms(project.installation.installed_on)
    done_ms: dict[str, int] = {}
    entered_h: dict[str, float] = {}
    for job in sorted(maintenance, key=lambda job: calendar.instant_ms(job.time)):
        if (time_ms := calendar.instant_ms(job.time)) >= installed_ms:
            done_ms[job_name(job.work)] = time_ms
            if job.interval_hours:
                entered_h[job_name(job.work)] = job.interval_hours
    intervals = []
    for service in project.upkeep.services:
        name, planned_h = job_name(service.work), service.interval_hours
        hours = min(planned_h, entered_h.get(name, planned_h))
        intervals.append(Interval(service.work, hours, done_ms.get(name, installed_ms), name in done_ms))
    return intervals


def running_intervals(
    projects: Sequence[Project], maintenance: Sequence[Maintenance], calendar: SiteCalendar
) -> list[Interval]:
    """Of all one machine's projects, less those whose engine a later one has replaced."""
    installed = [(day, project) for project in projects if (day := project.installation.installed_on)]
    replaced_on = max(
        (day for day, one in installed if one.proposal.kind is ProjectKind.REPLACEMENT), default=date.min
    )
    return [
        interval
        for day, project in installed
        if day >= replaced_on
        for interval in intervals_of(project, maintenance, calendar)
    ]
