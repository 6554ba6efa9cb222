"""What is on record for one month of a site, as far as one person may see it."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sqlalchemy import Connection

from cleanhours.core.errors import UserError
from ingest.domain.fleet import Site, Waiver
from ingest.hours.attendance import Attendance, Presence
from ingest.hours.calendar import SiteCalendar
from ingest.hours.idling import IdleSpell, SpellCoverage
from ingest.reports.report import Months
from ingest.reports.summary import Summary
from ingest.store import registry
from ingest.store.idling import idle_spells, spell_coverage
from ingest.store.registry import ListedMachine
from ingest.store.tickets import DatedTicket, tickets_at
from programmes.compliance.domain.presence import SitePresence
from programmes.compliance.domain.rules import RuleSet
from programmes.compliance.store.rules import load_rules, rules_texts

_EARLIEST, _LATEST = "1950-01", "2100-12"


class SpellsOverLimit(NamedTuple):
    spells: list[IdleSpell]
    coverage: dict[str, SpellCoverage]


@dataclass(frozen=True)
class SiteMonth:
    """One month of the machines that someone may see at a site."""

    site: Site
    month: str
    now: datetime
    whole_site: bool
    listed: Sequence[ListedMachine]
    presence: dict[str, SitePresence]
    waivers: dict[str, list[Waiver]]
    tickets: Sequence[DatedTicket]
    rules: RuleSet | None
    idling: SpellsOverLimit
    rules_text: str | None

    @classmethod
    def load(
        cls,
        connection: Connection,
        site: str,
        month: str,
        visible: registry.Visible = None,
        contractor: str | None = None,
        now: datetime | None = None,
    ) -> "SiteMonth":
        first, last = Months(month, month).days
        if not _EARLIEST <= month <= _LATEST:
            raise UserError(f"Choose a month from {_EARLIEST} to {_LATEST}.")
        listed = registry.select_machines(connection, visible, site, None, contractor, in_part=True)
        is_whole = (visible is None and contractor is None) or listed == registry.select_machines(
            connection, site=site, in_part=True
        )
        names = [entry.id for entry in listed]
        files = registry.load_entered(connection, names, without=registry.HOURS_ENTRIES)
        presence = {
            entry.id: SitePresence(files[entry.id], site, entry.part.contractor if entry.part else None)
            for entry in listed
        }
        waivers = defaultdict(list)
        for machine, own in registry.entries_of(connection, Waiver, names).items():
            waivers[machine] = [one for one in own if one.site == site]
        stored_site = registry.load_sites(connection)[site]
        tickets = tickets_at(connection, stored_site, first, last, listed, with_tank=is_whole)
        rules = load_rules(connection, site)
        idling = _spells(connection, stored_site, (first, last), presence, rules)
        return cls(
            stored_site,
            month,
            now or datetime.now(UTC),
            is_whole,
            listed,
            presence,
            waivers,
            tickets,
            rules,
            idling,
            rules_texts(connection).get(site),
        )

    @property
    def today(self) -> date:
        return self.now.astimezone(ZoneInfo(self.site.timezone)).date()

    @property
    def days(self) -> tuple[date, date]:
        """A month that has begun is judged up to today, and a later one as it is planned."""
        first, last = Months(self.month, self.month).days
        return first, min(last, self.today) if first <= self.today else last

    def attendance(self, summary: Summary) -> Attendance:
        """Reports expect a machine with no stay from its first data, but it is on the roster before that."""
        known, presence = summary.attendance, self.presence[summary.machine]
        if presence.file.stays:
            return known
        first_data = min((first for first, _ in known.heard), default=date.max)
        earlier = (one for one in presence.days(*self.days) if one.day < first_data)
        expected = (Presence(self.site, one.contractor, (one.day, one.day)) for one in earlier)
        return replace(known, expected=(*expected, *known.expected))


def _spells(
    connection: Connection,
    site: Site,
    days: tuple[date, date],
    presence: dict[str, SitePresence],
    rules: RuleSet | None,
) -> SpellsOverLimit:
    if rules is None or not rules.idling:
        return SpellsOverLimit([], {})
    calendar, least_s = SiteCalendar(site), 60 * min(one.max_minutes for one in rules.idling)
    span_ms = calendar.start_ms(days[0]), calendar.end_ms(days[1])

    def is_over(spell: IdleSpell) -> bool:
        limit = rules.idling_limit_minutes(calendar.day_of(spell.start_ms))
        return (
            limit is not None
            and spell.length_s > 60 * limit
            and presence[spell.machine].is_here(spell.start_ms)
        )

    over = list(filter(is_over, idle_spells(connection, presence, *span_ms, least_s)))
    return SpellsOverLimit(over, spell_coverage(connection, presence, *span_ms))
