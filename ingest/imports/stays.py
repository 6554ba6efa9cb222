"""What stays need beyond other entries: their sites, their dates in order, and no overlap."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from math import inf

from cleanhours.core.time import now_ms
from ingest.domain.fleet import Site, Stay
from ingest.hours.stays import overlap, stay_ms
from ingest.imports.entries import FURTHEST_AHEAD_MS
from ingest.imports.sites import SITE_COLUMNS, described_sites, warn_of_lookalikes
from ingest.sources.outcome import problem
from ingest.sources.spreadsheets import Sheet


def sites_of_stays(sheet: Sheet, stored: dict[str, Site]) -> dict[str, Site]:
    """The new ones. A site is named as it is stored, whatever the case in the file."""
    spellings = {name.casefold(): name for name in stored}
    rows = []
    for row in (row for row in sheet.rows if "site" in row.values):
        name = row.values["site"]
        name = row.values["site"] = name if name in stored else spellings.setdefault(name.casefold(), name)
        rows.append((row, name))
        for column in SITE_COLUMNS if name in stored else ():
            if row.values.get(column, held := getattr(stored[name], column)) != held:
                text = f"{name} is stored with {held}. Leave this empty: it is only for a new site"
                sheet.errors.append(problem(row, column, text))
    warn_of_lookalikes(sheet, "site", {site: row for row, site in reversed(rows)}, stored)
    return {name: site for name, site in described_sites(sheet, rows, stored).items() if name not in stored}


def stay_faults(stay: Stay, site: Site) -> Iterator[tuple[str, str]]:
    """Each is a column and a text."""
    start_ms, end_ms = stay_ms(stay, site)
    if end_ms <= start_ms:
        yield "to", f"it is not after from, {stay.start}"
    if stay.meter_out is not None and stay.end is None:
        yield "to", "meter_out is the meter on leaving, so give the date on which the machine left"
    for column, time_ms in (("meter_in", start_ms), ("meter_out", end_ms)):
        if getattr(stay, column) is not None and now_ms() + FURTHEST_AHEAD_MS < time_ms < inf:
            yield column, "its date is in the future. Check the date, or enter the meter on that day"


def overlapping(stays: Sequence[Stay], sites: Mapping[str, Site]) -> Iterator[tuple[Stay, Stay]]:
    ordered = sorted(stays, key=lambda stay: stay_ms(stay, sites[stay.site]))
    for earlier, later in pairwise(ordered):
        if overlap(earlier, sites[earlier.site], later, sites[later.site]):
            yield earlier, later
