"""Names that have moved since a release are still found where they were."""

from pkgutil import resolve_name

import pytest


@pytest.mark.parametrize(
    "name",
    [
        "dashboard_api.api.live:MIN_STALE_MS",
        "edge_agent.metering.held:HeldValues.last",
        "ingest.hours.reconcile:SURPLUS_SHARE_FLAGGED",
        "ingest.reports.checkpoint:Checkpoint.ages",
        "ingest.reports.checkpoint:Checkpoint.before_seam",
        "ingest.reports.checkpoint:Checkpoint.fault_stands",
        "ingest.series.points:field_in_sql",
        "ingest.service:SERVER_KEY_NAME",
    ],
)
def test_a_released_name_is_still_there(name):
    assert resolve_name(name) is not None
