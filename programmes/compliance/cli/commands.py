"""`cleanhours rules`, `compliance` and `close`."""

import sys
from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer
from pydantic import ValidationError

from cleanhours.core.console import paragraph, printable
from cleanhours.core.errors import UserError, file_errors
from cleanhours.protocol.messages import first_problem
from dashboard_api.cli.report import Format, check_output, format_of
from dashboard_api.documents.files import FileFormat, csv_bytes, name_part
from dashboard_api.documents.text import block_text
from dashboard_api.home import open_home
from dashboard_api.services.records.library import DocumentService
from ingest.reports.export import Units
from ingest.reports.service import ReportService
from ingest.store.changes import actor_of
from programmes.compliance.cli.rank import rank_command
from programmes.compliance.documents import closing, tables
from programmes.compliance.documents.month import render, verdicts_csv
from programmes.compliance.domain.rules import MOST_RULES_BYTES, parse_rules, presets
from programmes.compliance.domain.standing import Status
from programmes.compliance.services.arrival import USUAL_DAYS, Arrival, check_arrival
from programmes.compliance.services.month import month_report
from programmes.compliance.services.rules import preset_text, require_site, store_rules
from programmes.compliance.services.verdicts import NoRulesError, SiteCompliance, site_compliance
from programmes.compliance.store.rules import rules_texts

rules_app = typer.Typer(help="A site's contract rules.", no_args_is_help=True)

Site = Annotated[str, typer.Option("--site", help="The site.")]
Month = Annotated[str, typer.Option(metavar="YYYY-MM")]
UseUnits = Annotated[
    Units, typer.Option(case_sensitive=False, help="kg and litres, or short tons and US gallons.")
]
_BINARY = (Format.PDF, Format.XLSX)


def add_commands(app: typer.Typer) -> None:
    app.add_typer(rules_app, name="rules")
    app.command()(compliance)
    app.command()(close)
    app.command("rank")(rank_command)


@rules_app.command()
def use(source: Annotated[str, typer.Argument(metavar="PRESET|FILE")], site: Site) -> None:
    """Give a site its rules, in place of any that it has."""
    text = _read(Path(source)) if source not in presets() and Path(source).exists() else preset_text(source)
    rules = parse_rules(text)
    with open_home() as database, database.write() as connection:
        is_changed = store_rules(connection, site, text)
    print(printable(f"{site} {'now has' if is_changed else 'already had'} the rules: {rules.name}."))
    if rules.note:
        print(paragraph(printable(rules.note)))


@rules_app.command()
def show(
    preset: Annotated[str | None, typer.Argument()] = None,
    site: Annotated[str | None, typer.Option(help="This site's, in place of a preset.")] = None,
) -> None:
    """Print rules as TOML, to copy and edit. With neither, list the presets."""
    if site is not None:
        with open_home() as database, database.read() as connection:
            require_site(connection, None, site)
            if (text := rules_texts(connection).get(site)) is None:
                raise NoRulesError(site)
    elif preset is not None:
        text = preset_text(preset)
    else:
        text = "\n".join(f"{name:<15}{parse_rules(one).name}" for name, one in presets().items())
    print("\n".join(map(printable, text.splitlines())))


@rules_app.command()
def remove(site: Site) -> None:
    """Take a site's rules away. Its closed months stay."""
    with open_home() as database, database.write() as connection:
        is_changed = store_rules(connection, site, None)
    print(printable(f"{site} {'now has' if is_changed else 'had'} no rules."))


@rules_app.command()
def check(
    site: Site,
    machine: Annotated[str | None, typer.Option(help="One that is on record. Or describe one:")] = None,
    hp: float | None = None,
    year: Annotated[int | None, typer.Option(help="Of the engine.")] = None,
    tier: str | None = None,
    pm_pct: Annotated[float | None, typer.Option(help="That its device removes.")] = None,
    nox_pct: float | None = None,
    contractor: str | None = None,
    on: Annotated[datetime | None, typer.Option(formats=["%Y-%m-%d"], help="[default: today]")] = None,
    days: Annotated[int, typer.Option(help="For which it will stay.")] = USUAL_DAYS,
) -> None:
    """May a machine work here? The exit status is 1 unless it may."""
    try:
        arrival = Arrival(
            machine=machine,
            rated_hp=hp,
            engine_year=year,
            tier=tier,
            device_pm_pct=pm_pct,
            device_nox_pct=nox_pct,
            contractor=contractor,
            on=on.date() if on else None,
            days=days,
        )
    except ValidationError as error:
        raise UserError(f"That cannot be checked: {first_problem(error)}.") from None
    with open_home() as database:
        found = check_arrival(database, ReportService(database), site, arrival)
    answer = {True: "Yes", False: "No", None: "Unknown"}[found.may_work]
    lines = (
        f"{answer}, from {found.first_day} to {found.last_day}, under {found.rules}.",
        *found.reasons,
        found.note,
    )
    print("\n".join(map(printable, lines)))
    raise typer.Exit(0 if found.may_work else 1)


def compliance(
    site: Site,
    month: Month,
    form: Annotated[
        Format | None, typer.Option("--format", case_sensitive=False, help="[default: by --output, or table]")
    ] = None,
    output: Annotated[Path | None, typer.Option(metavar="FILE", help="Write to this file.")] = None,
    overwrite: Annotated[bool, typer.Option("--overwrite", help="Replace --output, whatever it is.")] = False,
    units: UseUnits = Units.METRIC,
    contractor: Annotated[str | None, typer.Option(help="Only this contractor.")] = None,
) -> None:
    """Each machine's verdict under the site's rules. xlsx and PDF are a draft of the whole monthly report."""
    form = form or format_of(output)
    if form in _BINARY and output is None and sys.stdout.isatty():
        raise UserError(f"A report as {form} cannot be printed. Give --output FILE, such as month.{form}.")
    with open_home() as database:
        if output is not None:
            check_output(output, database.path, overwrite)
        reports = ReportService(database)
        if form in _BINARY:
            draft = month_report(DocumentService(database, reports), site, month, units, contractor)
            if draft.compliance is None:
                raise NoRulesError(site)
            made = render(draft, FileFormat(form))
        else:
            text = _text(site_compliance(database, reports, site, month, contractor=contractor), form, units)
            made = csv_bytes(text) if form is Format.CSV and output else text.encode()
    if output is None:
        sys.stdout.buffer.write(made)
        return
    with file_errors(f"write {output}"):
        output.write_bytes(made)


def close(
    site: Site,
    month: Month,
    folder: Annotated[Path, typer.Option(help="For the PDF and the workbook.")] = Path(),
    units: UseUnits = Units.METRIC,
    allow_missing: Annotated[bool, typer.Option("--allow-missing", help="Even with missing days.")] = False,
) -> None:
    """Close a site's month: issue its report, and store and write its PDF and workbook."""
    if not folder.is_dir():
        raise UserError(f"There is no folder {folder}.")
    with open_home() as database:
        library = DocumentService(database, ReportService(database))
        with database.read() as connection:
            actor = actor_of(connection)
        closed = closing.close_month(library, actor, site, month, units, allow_missing)
        print(printable(f"Closing {closed.id} of {site}, {month}. Its site report is issue {closed.issue}."))
        for form in (FileFormat.PDF, FileFormat.XLSX):
            path = folder / f"closing-{closed.id}_{name_part(site)}_{month}.{form}"
            check_output(path, database.path, overwrite=False)
            with file_errors(f"write {path}"):
                path.write_bytes(closing.closing_file(library, closed.id, form)[1])
            print(printable(str(path)))


def _read(path: Path) -> str:
    with file_errors(f"read {path}"), path.open("rb") as file:
        content = file.read(2 * MOST_RULES_BYTES + 4)
    is_wide = content[:2] in (b"\xff\xfe", b"\xfe\xff")
    try:
        return content.decode("utf-16" if is_wide else "utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")


def _text(found: SiteCompliance, form: Format, units: Units) -> str:
    if form is Format.JSON:
        return found.model_dump_json(indent=2) + "\n"
    if form is Format.CSV:
        return verdicts_csv(found, units)
    doubtful = [one for one in found.machines if one.status.weight > Status.COMPLIES.weight]
    lines = [f"{one.machine}: {reason}" for one in doubtful for reason in one.reasons]
    lines += [*(f"! {text}" for text in found.findings), *found.notes]
    heading = printable(f"Verdicts: {found.site}, {found.month}, under {found.rules}")
    return (
        "\n".join([heading, "", block_text(tables.roster_table(found.machines)), "", *map(printable, lines)])
        + "\n"
    )
