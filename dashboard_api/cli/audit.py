"""`cleanhours export` and `cleanhours verify`."""

from pathlib import Path
from typing import Annotated

import typer

from dashboard_api.home import open_home, verify_bundle
from ingest.audit.layout import fingerprint


def export(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The zip file to make.")],
    site: Annotated[str | None, typer.Option(help="Only this site.")] = None,
    machine: Annotated[str | None, typer.Option(help="Only this machine, as its five-year record.")] = None,
    first: Annotated[str | None, typer.Option("--from", metavar="YYYY-MM", help="The first month.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="YYYY-MM", help="The last month.")] = None,
    issued: Annotated[
        int | None, typer.Option(metavar="ID", min=0, max=2**63 - 1, help="An issued report.")
    ] = None,
) -> None:
    """Write an audit bundle: a report with the signed evidence that it rests on."""
    with open_home() as home:
        manifest = home.export_bundle(file, issued, site=site, machine=machine, first=first, last=last)
    print(f"Wrote {file}, for {len(manifest.machines):,} machine(s).")
    print(f"Give the auditor the server's key some other way: {manifest.server_key}")
    print(f"Its fingerprint is {fingerprint(manifest.server_key)}")


def verify(
    bundle: Annotated[Path, typer.Argument(metavar="BUNDLE", help="A zip file from 'cleanhours export'.")],
    server_key: Annotated[
        str | None, typer.Option(metavar="KEY", help="The server's public key, as you were given it.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check an audit bundle offline. The exit status is 1 on any finding."""
    from dashboard_api.services.audit.verdict import describe

    verdict = verify_bundle(bundle, server_key)
    print(verdict.model_dump_json(indent=2) if as_json else describe(verdict))
    if not verdict.ok:
        raise typer.Exit(1)
