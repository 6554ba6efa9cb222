"""The sites that the rows of machines and of stays describe."""

from collections.abc import Collection
from dataclasses import replace
from difflib import get_close_matches

from ingest.domain.fleet import Site
from ingest.sources.outcome import problem
from ingest.sources.spreadsheets import Sheet, SheetRow
from ingest.sources.spreadsheets.header import name_key
from ingest.store.registry import spelled_as_in

SITE_COLUMNS = ("timezone", "country", "working_days", "silent_days")


def described_sites(
    sheet: Sheet, rows: list[tuple[SheetRow, str]], stored: dict[str, Site]
) -> dict[str, Site]:
    """Any row of a site may give its settings. What none gives stays as stored."""
    given: dict[str, dict[str, SheetRow]] = {}
    first_rows: dict[str, SheetRow] = {}
    unreadable = set()
    for row, site in rows:
        first_rows.setdefault(site, row)
        if row.texts.get("timezone") and "timezone" not in row.values:
            unreadable.add(site)
        for column in SITE_COLUMNS:
            if column in row.values:
                first = given.setdefault(site, {}).setdefault(column, row)
                if first.values[column] != row.values[column]:
                    text = (
                        f"row {first.number} gives the same site {first.values[column]}; a site has only one"
                    )
                    sheet.errors.append(problem(row, column, text))
    sites = {}
    for site, row in first_rows.items():
        settings = {column: source.values[column] for column, source in given.get(site, {}).items()}
        if site in stored:
            sites[site] = replace(stored[site], **settings)
        elif "timezone" in settings:
            sites[site] = Site(site, **settings)
        elif site not in unreadable:
            known = f" The stored sites are: {', '.join(sorted(stored)[:10])}" if stored else ""
            text = f"the new site '{site}' needs its time zone, such as America/Chicago.{known}"
            sheet.errors.append(problem(row, "timezone", text))
    return sites


def warn_of_lookalikes(
    sheet: Sheet, column: str, row_of: dict[str, SheetRow], stored: Collection[str]
) -> None:
    first_spelling = {name_key(name): name for name in stored}
    for name, row in row_of.items():
        other = first_spelling.setdefault(name_key(name), name)
        if name != other and name not in stored:
            text = f"it is kept apart from {other!r}. If they are the same, spell them the same"
            sheet.warnings.append(problem(row, column, text))


def name_stored_sites(sheet: Sheet, known: Collection[str]) -> None:
    """For a table that makes no site. Each is named as it is stored, whatever the case in the file."""
    for row in (row for row in sheet.rows if "site" in row.values):
        name = row.values["site"] = spelled_as_in(known, row.values["site"])
        if name not in known:
            row.ok, some = False, get_close_matches(name, known) or sorted(known)[:10]
            hint = f". Did you mean {' or '.join(some)}?" if some else ""
            sheet.errors.append(problem(row, "site", f"there is no such site{hint}"))
