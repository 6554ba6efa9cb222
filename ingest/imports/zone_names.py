"""Times such as 5:42 PM EDT. The name counts if it is the site's, or has one meaning in its country."""

from collections.abc import Iterator
from datetime import datetime, timedelta, timezone
from functools import cache
from importlib.resources import files
from zoneinfo import ZoneInfo

from ingest.domain.fleet import Site
from ingest.sources.outcome import problem
from ingest.sources.spreadsheets import Sheet, SheetRow


def settle_zone_names(sheet: Sheet, row: SheetRow, site: Site) -> None:
    for column in row.zone_names.keys() & row.values.keys():
        name, clock = row.zone_names.pop(column), row.values[column]
        local = clock.replace(tzinfo=ZoneInfo(site.timezone))
        in_force = local.tzname() or ""
        if name == in_force[:-2] + "T" and in_force.endswith(("ST", "DT")):  # ET is EST or EDT, by the date.
            continue
        own = set(_offsets(name, site.timezone, clock))
        offsets = own or {each for zone in _zones_near(site) for each in _offsets(name, zone, clock)}
        if len(offsets) != 1:
            why = "has several meanings in its country" if offsets else "is not used in its country"
            text = f"the site is in {site.timezone}, and {name} {why}. Write an offset, as in 14:30-05:00"
            sheet.errors.append(problem(row, column, text))
            row.ok = False
            continue
        row.values[column] = moment = clock.replace(tzinfo=timezone(min(offsets)))
        if own and (true := moment.astimezone(local.tzinfo)).tzname() != name:
            text = f"the site was then on {true:%Z}, so this is {true:%H:%M} there. If not, leave out {name}"
            sheet.warnings.append(problem(row, column, text))


def _offsets(name: str, zone: str, clock: datetime) -> Iterator[timedelta]:
    """What the name stands for in the zone then, or else in that year's winter or summer."""
    for moment in (clock, clock.replace(month=1, day=15), clock.replace(month=7, day=15)):
        local = moment.replace(tzinfo=ZoneInfo(zone))
        if local.tzname() == name:
            yield local.utcoffset() or timedelta()
            return


def _zones_near(site: Site) -> list[str]:
    """The zone tells the country first, as a site's `country` is often left at its default."""
    country = _country_of_zone().get(site.timezone, site.country)
    return [zone for zone, code in _country_of_zone().items() if code == country]


@cache
def _country_of_zone() -> dict[str, str]:
    lines = (files("tzdata") / "zoneinfo" / "zone.tab").read_text(encoding="utf-8").splitlines()
    return {cells[2]: cells[0] for line in lines if line[:1] != "#" and len(cells := line.split("\t")) > 2}
