"""A site's contract rules, each machine's verdict under them, and the closing of a month."""

from ingest.programme import Programme

PROGRAMME = Programme(
    package=__name__,
    title="Compliance",
    site_links={"Close a month": "/compliance/month"},
    alert_kinds={"fails_rules": "Fails the site's rules", "waiver_ending": "Waiver is ending"},
    site_alert_kinds=["fails_rules", "waiver_ending"],
    finding_kinds=["closing"],
    change_kinds={"rules": ["site"]},
    tables=["store.tables:"],
    alert_watches=["alerts:RulesWatch"],
    bundle_parts=["audit:BUNDLE_PART"],
    change_labels=["pages.rules:CHANGE_LABELS"],
    api_routers=["api.routes:router", "api.ranking:router"],
    page_routers=[f"pages.{module}:router" for module in ("month", "rules", "ranking")],
    commands=["cli.commands:add_commands"],
)
