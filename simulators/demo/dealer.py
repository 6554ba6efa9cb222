"""A dealer's telematics: three machines on the bridge job, one with a gateway too, and one unmatched."""

from bisect import bisect_right
from collections.abc import Sequence
from datetime import datetime, timedelta

from cleanhours.core.time import to_datetime
from cleanhours.core.units import MS_PER_HOUR
from cleanhours.protocol.record import Record
from ingest.domain.fleet import Engine, Machine, Stay
from ingest.feeds.makers import SignIn
from ingest.feeds.poll import poll_feed
from ingest.feeds.settings import GivenSettings
from ingest.feeds.store import add_feed
from ingest.hours.calendar import SiteCalendar
from ingest.store import registry
from ingest.store.database import Database
from simulators import telematics
from simulators.demo.jobs import BRIDGE, EARTHWORKS, PAVING, RENTALS

FEED = "Simulated dealer"
FAILING, WAIVED, UNMATCHED, WITH_GATEWAY = "Dozer 16", "Loader 15", "Roller 17", "Loader 5"

_HISTORY_DAYS = 70
_REPORT_INTERVAL = timedelta(hours=6)  # Fewer values than a real maker's, for a quick start.
_PATIENCE_S = 30  # The server's schedule may have begun the poll.
_ON_THE_JOB = {
    "Excavator 14": (Engine("excavator", engine_year=2021, rated_hp=170, tier="4f"), EARTHWORKS),
    WAIVED: (Engine("loader", engine_year=2009, rated_hp=190, tier="3"), PAVING),
    FAILING: (Engine("dozer", engine_year=2005, rated_hp=200, tier="2"), RENTALS),
}


def dealers_machines() -> list[telematics.Machine]:
    """Those that have no gateway."""
    return [
        telematics.Machine(
            name,
            f"SIMULATED{number:08}",
            None,
            telematics.WorkWeek(shift_h=4 + number % 4, shift_start_utc_h=13, idle_share=number / 60),
            make="Simulated",
            report_interval=_REPORT_INTERVAL,
        )
        for number, name in enumerate([*_ON_THE_JOB, UNMATCHED], start=14)
    ]


def seen_by_both(records: Sequence[Record]) -> telematics.Machine:
    """The maker reads the same hour meter as the gateway that made these records."""

    def counters(at: datetime) -> telematics.Counters:
        latest = bisect_right(records, at, key=lambda record: to_datetime(record.clock_ms))
        record = records[max(0, latest - 1)]
        elapsed_ms = (at - to_datetime(record.clock_ms)) / timedelta(milliseconds=1)
        run_h = min(max(0, elapsed_ms), record.duration_ms) / MS_PER_HOUR
        return telematics.Counters(record.hour_meter[0].value + run_h)

    last = records[-1]  # After it the live engine has the meter, and the maker hears no more.
    parked_at = to_datetime(last.clock_ms + last.duration_ms)
    return telematics.Machine(
        WITH_GATEWAY, None, None, counters, "Simulated", report_interval=_REPORT_INTERVAL, parked_at=parked_at
    )


def join(database: Database, actor: str, maker: telematics.MakerServer, now_ms: int) -> None:
    """The stays come last, so that no machine is seen on site with no data. All are within the history."""
    settings = GivenSettings(url=maker.url, auth=SignIn.BASIC, user=maker.user, history_days=_HISTORY_DAYS)
    with database.write(actor) as connection:
        for name, (engine, contractor) in _ON_THE_JOB.items():
            registry.put_machine(connection, Machine(name, BRIDGE.id, engine, contractor=contractor))
        add_feed(connection, database.home, FEED, settings, maker.secret)
    poll_feed(database, FEED, patience_s=_PATIENCE_S)
    arrived = SiteCalendar(BRIDGE).day_of(now_ms) - timedelta(_HISTORY_DAYS - 2)
    with database.write(actor) as connection:
        registry.change_entries(connection, added=[Stay(name, BRIDGE.id, arrived) for name in _ON_THE_JOB])
