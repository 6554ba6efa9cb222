"""NRCS conservation practice 372: a project from its assessment to its five-year record."""

from ingest.programme import Programme

_API = ("attachments", "calculator", "many", "packet", "routes")
_PAGES = ("calculator", "edit", "files", "follow_up", "inventory", "plans", "projects", "table")

PROGRAMME = Programme(
    package=__name__,
    title="NRCS 372",
    machine_link="NRCS 372 projects",
    upload_paths=["/nrcs372/files", "/nrcs372/import", "/api/v1/nrcs372/attachments"],
    alert_kinds={"destroyed_engine": "Destroyed engine is back"},
    finding_kinds=["project", "plan"],
    change_kinds={"project": ["project", "plans"], "attachment": ["name"]},
    tables=["store.tables:"],
    alert_watches=["alerts:CachedRegister"],
    bundle_parts=["audit.checks:BUNDLE_PART"],
    change_labels=["pages.projects:CHANGE_LABELS"],
    api_routers=[f"api.{module}:router" for module in _API],
    page_routers=[f"pages.{module}:router" for module in _PAGES],
    commands=["cli:add_commands"],
    machine_notes=["services.report_notes:machine_notes"],
)
