"""A machine's page, and the working behind each of its months."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

from fastapi import APIRouter, Request
from fastapi.responses import HTMLResponse, StreamingResponse
from markupsafe import Markup

from cleanhours.core.time import now_ms
from dashboard_api.auth.rules import Reader
from dashboard_api.auth.viewer import Viewer
from dashboard_api.pages.figures import reductions
from dashboard_api.pages.hooks import machine_notes
from dashboard_api.pages.machine_live import live_view
from dashboard_api.pages.machine_series import SPANS, UseChoice, plot_of
from dashboard_api.pages.machine_timeline import timeline_of
from dashboard_api.pages.rendering import page, render, stream
from dashboard_api.pages.viewer_units import in_units
from dashboard_api.services.alerts import alerts_of
from dashboard_api.services.assets import assets_of
from dashboard_api.services.backend import Backend
from dashboard_api.services.dtc_text import spn_name
from dashboard_api.services.fault_costs import fault_costs
from dashboard_api.services.history import hours_history
from dashboard_api.services.live import MachineActivity, live_states, watch
from dashboard_api.services.machines import working
from dashboard_api.services.overview.fleet import whereabouts
from dashboard_api.services.overview.machines import missing_to_date
from dashboard_api.services.series import FIELDS
from dashboard_api.services.timeline import (
    WHEREABOUTS,
    describe_device,
    describe_engine,
    events_of,
    local_time,
)
from dashboard_api.web import UseBackend
from ingest.domain.fleet import MachineFile, Maintenance
from ingest.domain.places import Place
from ingest.emissions.account import Account
from ingest.hours.calendar import SiteCalendar
from ingest.hours.stays import MachineCalendar
from ingest.hours.visibility import file_within
from ingest.reports.explain import MEANING_OF_SOURCE
from ingest.reports.report import Months, Report, make_report
from ingest.reports.rows import ReportRow, make_row
from ingest.store import registry
from ingest.store.gateways import Gateway, GatewayState, list_gateways
from ingest.store.registry import ListedMachine

router = APIRouter()


@router.get("/machine")
def machine_page(
    request: Request, backend: UseBackend, viewer: Reader, machine: str, choice: UseChoice
) -> HTMLResponse:
    (entry,) = backend.select(viewer, machine=machine, in_part=True)
    account, times = backend.books.account(entry), backend.times_of([entry]).get(machine)
    file, report = account.file, make_report([account], Months(), machine=machine)
    calendar = SiteCalendar(file.site)
    with backend.database.read() as connection:
        events = events_of(backend, connection, file, times)
        fitted = [one for one in list_gateways(connection) if one.machine == machine]
        jobs = [
            job
            for job in registry.load_entries(connection, Maintenance, machine)
            if not times or times.shows(job)
        ]
    places, time_ms = times.calendar if times else MachineCalendar(file), now_ms()
    site, contractor, is_on_site = whereabouts(entry, places, time_ms)
    missing_days, last_data = missing_to_date(account.attendance, time_ms)
    with in_units(viewer.units):
        return page(
            request,
            "machine.html",
            site=site,
            contractor=contractor,
            is_on_site=is_on_site,
            stay_site=places.period_at(time_ms).place.site,
            stays=[event for event in events if event.kind in WHEREABOUTS],
            places=_hours_by_place(account),
            missing_days=missing_days,
            last_data=last_data,
            file=file,
            assets=assets_of(backend, viewer, machine),
            report=report,
            programme_notes=machine_notes(backend, viewer, machine),
            is_partial=times is not None,
            totals=reductions(report.total),
            years=years_of(account, report),
            plot=plot_of(backend, viewer, file, choice),
            fields=FIELDS,
            spans=SPANS,
            timeline=timeline_of(
                events, [row.month for row in report.rows if row.month], datetime.now(calendar.zone)
            ),
            jobs=sorted(jobs, key=lambda job: local_time(calendar, job.time), reverse=True),
            describe_engine=describe_engine,
            describe_device=describe_device,
            opened_at=calendar.local(time_ms),
            gateway_label=_gateway_label(fitted, calendar),
            **_now(backend, viewer, file),
        )


@router.get("/machine/series")
def machine_series(
    request: Request, backend: UseBackend, viewer: Reader, machine: str, choice: UseChoice
) -> HTMLResponse:
    """The chart alone, so that another choice needs no reload."""
    file = _file(backend, viewer, machine)
    with in_units(viewer.units):
        return page(request, "machine_plot.html", file=file, plot=plot_of(backend, viewer, file, choice))


@router.get("/events/machine")
def machine_events(request: Request, backend: UseBackend, viewer: Reader, machine: str) -> StreamingResponse:
    _file(backend, viewer, machine)  # A 404 must come before the stream starts.

    def fragment(viewer: Viewer) -> str:
        file = _file(backend, viewer, machine)
        watch(backend, viewer, machine)
        with in_units(viewer.units):
            return render("machine_live.html", **_now(backend, viewer, file, may_lag=True))

    return stream(request, fragment, lambda: backend.statuses and backend.statuses.count(machine))


@router.get("/working")
def working_page(
    request: Request, backend: UseBackend, viewer: Reader, machine: str, month: str
) -> HTMLResponse:
    (account,) = backend.books.accounts(machine=machine, visible=viewer.visible)
    months = sorted({line.month for line in account.lines})
    return page(
        request,
        "working.html",
        file=account.file,
        working=working(backend, viewer, machine, month),
        meanings=MEANING_OF_SOURCE,
        earlier=max((other for other in months if other < month), default=None),
        later=min((other for other in months if other > month), default=None),
    )


def _hours_by_place(account: Account) -> list[tuple[Place, float]]:
    """Off site comes last. Empty unless there are two places to tell apart."""
    hours: dict[Place, float] = defaultdict(float)
    for line in account.lines:
        hours[line.place] += line.hours
    found = sorted((one for one in hours.items() if one[1]), key=lambda one: one[0].site is None)
    return found if len(found) > 1 or (found and found[0][0].site is None) else []


def _file(backend: Backend, viewer: Viewer, machine: str) -> MachineFile:
    with backend.database.read() as connection:
        (entry,) = registry.select_machines(connection, viewer.visible, machine=machine, in_part=True)
        file = registry.load_entered(connection, [machine])[machine]
    return file_within(file, entry.part) if entry.part else file


def _gateway_label(gateways: list[Gateway], calendar: SiteCalendar) -> str:
    if any(one.state is GatewayState.ACTIVE for one in gateways):
        return "In service"
    ends = [(one.revoked_ms or one.retired_ms or 0, one.state) for one in gateways]
    return f"{max(ends)[1].capitalize()} on {calendar.day_of(max(ends)[0])}" if ends else "None"


def _now(backend: Backend, viewer: Viewer, file: MachineFile, may_lag: bool = False) -> dict[str, Any]:
    """What machine_live.html shows."""
    machine, calendar = file.machine.id, SiteCalendar(file.site)
    with backend.database.read() as connection:
        listed = registry.select_machines(connection, viewer.visible, machine=machine, in_part=True)
        alerts, times = alerts_of(connection, listed, viewer.visible), registry.times_of(connection, listed)
        rules = registry.voiding_rules(connection)
    (entry,), live = listed, live_states(backend, [machine], times)[machine]
    places = times[machine].calendar if machine in times else MachineCalendar(file)
    is_over = live.state is MachineActivity.AWAY or (file.machine.retired or date.max) < calendar.day_of(
        now_ms()
    )
    today = None if is_over else places.day_of(now_ms())
    key, version = ("machine to date", machine, entry.part, viewer.units), (entry.revision, today)
    return {
        "now": live_view(file, live, rules),
        "to_date": backend.shared.get(key, version, lambda: _to_date(backend, entry, today), may_lag),
        "alerts": [(alert, calendar.local(alert.opened_ms)) for alert in alerts],
    }


def _to_date(backend: Backend, entry: ListedMachine, today: date | None) -> Markup:
    lines = backend.books.account(entry).lines
    total = make_row(lines)
    if not total.hours.total:
        return Markup()
    html = render(
        "machine_totals.html",
        machine_id=entry.id,
        total=total,
        totals=reductions(total),
        shows_today=today is not None,
        today=today and hours_history(backend, entry, today, today).rows.get(today),
        costs=fault_costs(lines),
        spn_name=spn_name,
    )
    return Markup(html)


@dataclass(frozen=True)
class Year:
    year: str
    total: ReportRow
    rows: list[ReportRow]


def years_of(account: Account, report: Report) -> list[Year]:
    """Newest first, for the table of months."""
    rows = {row.month: row for row in reversed(report.rows) if row.month}
    return [
        Year(
            year,
            make_row([line for line in account.lines if line.month.startswith(year)]),
            [row for month, row in rows.items() if month.startswith(year)],
        )
        for year in dict.fromkeys(month[:4] for month in rows)
    ]
