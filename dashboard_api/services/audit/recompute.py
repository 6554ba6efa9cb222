"""A document again, from a replayed bundle."""

from datetime import datetime
from typing import Annotated

from pydantic import Field, TypeAdapter

from dashboard_api.services.records.content import Document, SiteReport
from dashboard_api.services.records.record import make_record
from dashboard_api.services.records.site_report import make_site_report
from ingest.audit.layout import BundleManifest
from ingest.audit.replay import BundleReplay
from ingest.domain.fleet import Maintenance
from ingest.reports.report import Months
from ingest.store import registry

DOCUMENT: TypeAdapter[Document] = TypeAdapter(Annotated[Document, Field(discriminator="kind")])


def recompute(replay: BundleReplay, manifest: BundleManifest, stated: Document, at: datetime) -> Document:
    """Of `stated` it takes the units and the marks, and no figure."""
    chosen = manifest.selection
    months = Months(chosen.first, chosen.last)
    if chosen.machine is not None:
        account, days = replay.account(chosen.machine, at)
        works = registry.load_entries(replay.connection, Maintenance, chosen.machine)
        return make_record(account, days, works, months, stated.units, at, stated.simulated)
    return make_site_report(
        replay.accounts(at),
        chosen.site,
        months,
        stated.units,
        at,
        whole_site=isinstance(stated, SiteReport) and stated.whole_site,
        simulated=stated.simulated,
    )
