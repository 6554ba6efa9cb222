"""Gathers the commands."""

from cleanhours.core.console import new_app
from dashboard_api.cli import (
    feeds,
    gateways,
    import_history,
    imports,
    links,
    recovery,
    report,
    roster,
    services,
    sites,
    users,
    withdraw,
)
from dashboard_api.cli.audit import export, verify
from ingest.programme import load_hooks

app = new_app("The cleanhours server. State lives in the folder CLEANHOURS_HOME.")
app.command()(services.serve)
app.command()(services.ingest)
app.command()(recovery.backup)
app.command()(recovery.restore)
app.command()(recovery.init)
app.command()(recovery.rebuild)
app.command()(recovery.move_to_postgresql)
app.command()(gateways.broker_files)
app.command()(export)
app.command()(verify)
app.add_typer(imports.app, name="import")
app.add_typer(import_history.app, name="imports")
app.add_typer(feeds.app, name="feeds")
app.add_typer(withdraw.app, name="withdraw")
app.command()(report.report)
app.command()(report.missing)
app.command()(roster.roster)
app.command()(roster.silent_days)
app.add_typer(sites.app, name="sites")
app.add_typer(links.app, name="links")
for add_commands in load_hooks("commands"):
    add_commands(app)
app.add_typer(gateways.app, name="gateways")
app.add_typer(users.app, name="users")
