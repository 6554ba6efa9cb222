"""Alerts for a machine that falls short of its site's rules today, and for a waiver that is about to end."""

from datetime import date, timedelta

from sqlalchemy import Connection, func, select

from cleanhours.core.time import now_ms
from ingest.alerts.hooks import ProgrammeAlert, ProgrammeWatch
from ingest.alerts.store import AlertKind
from ingest.domain.fleet import Waiver
from ingest.emissions.account import build_account
from ingest.hours.calendar import ONE_DAY
from ingest.hours.ledger import build_ledger
from ingest.hours.stays import MachineCalendar
from ingest.reports.summary import Summary
from ingest.store import registry, tables, usage
from ingest.store.places import places_by_machine
from programmes.compliance.domain.circumstances import circumstances_of
from programmes.compliance.domain.presence import SitePresence
from programmes.compliance.domain.standing import Status, standing_of
from programmes.compliance.domain.verdict import waiver_on
from programmes.compliance.store.rules import CHANGE_KIND, load_rules

NOTICE = timedelta(days=14)


class RulesWatch(ProgrammeWatch):
    """A voiding fault has an alert of its own."""

    def __init__(self) -> None:
        self._last_change: int | None = None

    def alerts(self, connection: Connection, machine: str) -> list[ProgrammeAlert]:
        texts = _judge(connection, machine, now_ms())
        kinds = (AlertKind("fails_rules"), AlertKind("waiver_ending"))
        return [
            ProgrammeAlert(kind, [kind.value] * bool(text), text)
            for kind, text in zip(kinds, texts, strict=True)
        ]

    def newly_affected(self, connection: Connection) -> set[str]:
        change = tables.changes.c
        since, self._last_change = self._last_change, connection.scalar(select(func.max(change.id))) or 0
        if since in (None, self._last_change):
            return set()
        changed = select(change.earlier, change.later).where(change.id > since, change.kind == CHANGE_KIND)
        sites = {(later or earlier)["site"] for earlier, later in connection.execute(changed)}
        places = places_by_machine(connection) if sites else {}
        return {machine for machine, own in places.items() if any(place.site in sites for place in own)}


def _judge(connection: Connection, machine: str, time_ms: int) -> tuple[str, str]:
    """The text of each alert, or nothing."""
    file = registry.load_entered(connection, [machine], registry.HOURS_ENTRIES)[machine]
    calendar = MachineCalendar(file)
    today, (site, contractor) = calendar.day_of(time_ms), calendar.place_at(time_ms)
    if site is None or today > (file.machine.retired or today) or not (rules := load_rules(connection, site)):
        return "", ""
    presence = SitePresence(file, site)
    waivers = [one for one in registry.load_entries(connection, Waiver, machine) if one.site == site]

    def summary() -> Summary:
        whole = registry.load_file(connection, machine)
        ledger = build_ledger(whole, usage.load(connection, whole)[0], today)
        return Summary.of(build_account(whole, ledger, registry.voiding_rules(connection)))

    def shortfall(day: date) -> str | None:
        """By that day's end, so that a device that was fitted today counts."""
        given = circumstances_of(summary, presence, rules, calendar.period_at(time_ms).site, day, today)
        in_force = tuple(one for one in rules.requirement if one.is_in_force(day))
        fitment = presence.fitment_at(calendar.end_ms(day))
        standing = standing_of(fitment, in_force, given._replace(fleet_size=rules.size_of(contractor)))
        return standing.reason if standing.status is Status.FAILS and presence.contractors(day, day) else None

    if waiver_on(waivers, today) is None:
        reason = shortfall(today)
        return (f"It falls short of the rules of {site}. {reason}" if reason else ""), ""
    day = today
    while (waiver := waiver_on(waivers, day)) and waiver.last_day and waiver.last_day < today + NOTICE:
        day = waiver.last_day + ONE_DAY
    reason = None if waiver else shortfall(day)
    return "", f"Its waiver at {site} ends on {day - ONE_DAY}. {reason}" if reason else ""
