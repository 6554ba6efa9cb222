from itertools import accumulate

import pytest

from cleanhours.core.time import now_ms
from dashboard_api.home import open_home
from simulators.demo import jobs
from simulators.demo.live import with_filter_lost
from simulators.engine import Activity, Phase


def test_the_filter_is_missing_from_the_first_minute_to_the_eleventh():
    phases = list(with_filter_lost([Phase(Activity.IDLE, 10), Phase(Activity.WORK, 990)]))
    ends_s = accumulate(phase.duration_s for phase in phases)
    assert [(end_s, phase.faults) for end_s, phase in zip(ends_s, phases, strict=True)] == [
        (10, ()),
        (60, ()),
        (660, ((4795, 31),)),
        (1000, ()),
    ]


@pytest.mark.parametrize("days_ago", [0, 3, 5])  # Its Fridays fall differently.
def test_the_jobs_have_hours_off_site_and_no_flag_but_for_missing_days(tmp_path, days_ago):
    with open_home(tmp_path) as home:
        with home.write() as connection:
            jobs.add_jobs(connection, now_ms() - days_ago * 86_400_000)
        by_site, by_contractor = home.report(by="site"), home.report(by="contractor")
        rented = home.report(machine=jobs.RENTED, by="site")
    assert [row.site for row in rented.subtotals] == [jobs.BRIDGE.id, jobs.TUNNEL.id, None]
    assert all(row.hours.total > 80 and row.reduced_kg.pm > 0 for row in rented.subtotals)
    assert len(by_contractor.subtotals) == 3
    assert {flag.kind for flag in by_site.flags} == {"missing_data"}
    assert max(by_site.missing, key=lambda one: one.missing_days).machine == jobs.SILENT
    assert 0.5 < by_site.total.covered_share["fuel"] < 1
