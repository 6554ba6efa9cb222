"""Fills gaps from the maker's history routes, 14 days at a time, as far as one poll's share goes."""

from dataclasses import dataclass, field, replace
from urllib.parse import quote

from cleanhours.core.console import printable
from cleanhours.core.time import to_datetime
from ingest.feeds.addresses import fleet_url, page_number
from ingest.feeds.clock import DAY_MS
from ingest.feeds.errors import FeedError, RateLimitError, StatusError
from ingest.feeds.gaps import DAY_S, Gap, drop_gap, next_gaps, save_gap
from ingest.feeds.makers import HistoryId
from ingest.feeds.paging import read_pages
from ingest.feeds.session import Session
from ingest.feeds.store import require_unchanged
from ingest.store.telematics.intake import store_telematics

WINDOW_S = 14 * DAY_S
MOST_REQUESTS = 2000  # In one poll. The window that has been begun is finished.
MOST_WINDOW_PAGES = 500  # A value each minute takes 202.
MOST_FAILURES = 3  # Of machines in a row in one poll, and of one machine before it is given up.
SHARE_OF_DAILY_CALLS = 0.5  # The rest is kept for snapshots.

_NOT_OFFERED = (400, 403, 404, 405, 410, 422, 501)


@dataclass
class HistoryReader:
    session: Session
    deadline_ms: int
    added: int = 0
    warnings: list[str] = field(default_factory=list)
    has_more: bool = False  # It stopped only because its share was used up.

    def __post_init__(self) -> None:
        self._feed, self._preset = self.session.feed, self.session.feed.settings.preset
        self._fleet_url = fleet_url(self._feed.settings.url)
        self._most_requests = self.session.client.requests + MOST_REQUESTS

    def read(self) -> None:
        """What goes wrong is only a warning: the counters are whole without history, if coarser."""
        state, now_ms = self._feed.state, self.session.clock.now_ms()
        if not self._feed.settings.history_days or now_ms < state.no_history_until_ms:
            return
        with self.session.database.read() as connection:
            gaps = next_gaps(connection, self._feed, MOST_REQUESTS)
        failures = refusals = 0
        for gap in gaps:
            try:
                is_offered = self._fill(gap)
                problem = None if is_offered else "the server gives none"
            except RateLimitError as error:
                self.warnings.append(f"The rest of the history waits for a later poll: {error}.")
                return
            except FeedError as error:
                is_offered, problem = True, str(error)
            failures, refusals = (failures + 1, refusals + (not is_offered)) if problem else (0, 0)
            if problem:
                self._note_failure(gap, problem, is_offered)
            if refusals == MOST_FAILURES and state.history_id is None:
                state.no_history_until_ms = now_ms + DAY_MS
            if failures == MOST_FAILURES:
                self.has_more = False
                break
            if self._is_used_up():
                self.has_more = True
                break
        if refusals and state.history_id is None:
            self.warnings = ["The server gives no history, so hours count from its first values on."]

    def _is_used_up(self) -> bool:
        daily = self._preset.calls_a_day
        return (
            self.session.client.requests >= self._most_requests
            or self.session.clock.now_ms() >= self.deadline_ms
            or (daily is not None and self._feed.state.calls >= daily * SHARE_OF_DAILY_CALLS)
        )

    def _fill(self, gap: Gap) -> bool:
        """False if the server has no history of this machine, by any of its names."""
        while gap.from_s < gap.until_s and not self._is_used_up():
            # A last date may be meant to its end, so there is room for it within the 14 days.
            window_s = WINDOW_S - 2 * DAY_S if self._preset.history_by_date else WINDOW_S - 1
            start_s = max(gap.from_s, gap.until_s - window_s)
            if gap.history_id is None:
                gap.history_id = self._find_id(gap, start_s)
                if gap.history_id is None:
                    return False
                has_hours, self._feed.state.history_id = True, gap.history_id
            else:
                has_hours = self._read_series(gap, "CumulativeOperatingHours", start_s)
            for counter, series in (("idle_h", self._preset.idle_series), ("fuel_l", "CumulativeFuelUsed")):
                if has_hours and counter in gap.counters:
                    self._read_series(gap, series, start_s)
            gap.until_s = start_s
            with self.session.database.write() as connection:
                (save_gap if gap.from_s < gap.until_s else drop_gap)(connection, self._feed, gap)
            if self._preset.one_window_a_poll:
                self.has_more |= gap.from_s < gap.until_s
                break
        return True

    def _find_id(self, gap: Gap, start_s: int) -> HistoryId | None:
        """A 404 may mean no data or no such machine. The gap's last window has data, so it tells which."""
        ways = (self._feed.state.history_id or self._preset.history_id, *HistoryId)
        tried: set[str | None] = {None}
        for way in ways:
            trial = replace(gap, history_id=way)
            if (path := self._machine_path(trial)) not in tried:
                if self._read_series(trial, "CumulativeOperatingHours", start_s):
                    return way
                tried.add(path)
        return None

    def _read_series(self, gap: Gap, series: str, start_s: int) -> bool:
        """Whether it had any value in the window."""
        if self._fleet_url is None:
            return False
        if self._preset.history_by_date:
            start, end = (f"{to_datetime(one * 1000):%Y-%m-%d}" for one in (start_s, gap.until_s + DAY_S))
        else:
            start, end = (
                f"{to_datetime(one * 1000):%Y-%m-%dT%H:%M:%SZ}" for one in (start_s, gap.until_s + 1)
            )
        first_page = 0 if page_number(self._feed.settings.url) == 0 else 1
        url = f"{self._fleet_url}/Equipment/{self._machine_path(gap)}/{series}/{start}/{end}/{first_page}"
        entries = 0
        try:
            for reply in read_pages(self.session, url, gap.idle_in_minutes, gap.header, MOST_WINDOW_PAGES):
                if reply.page.entries:
                    entries += reply.page.entries
                    with self.session.database.write() as connection:
                        require_unchanged(connection, self._feed)
                        self.added += store_telematics(connection, reply.document, reply.page.assets).added
        except StatusError as error:
            if entries or error.status not in _NOT_OFFERED:
                raise
        return entries > 0

    def _machine_path(self, gap: Gap) -> str | None:
        header = gap.header
        if gap.history_id == HistoryId.MAKE_MODEL_SERIAL:
            parts = ["MakeModelSerial", self._preset.make_code or header.make, header.model, header.serial]
        else:
            parts = ["ID", getattr(header, gap.history_id or "pin")]
        if any(part in (None, ".", "..") for part in parts):
            return None
        return "/".join(quote(part or "", safe="") for part in parts)

    def _note_failure(self, gap: Gap, problem: str, is_offered: bool) -> None:
        name = printable(gap.header.equipment_id or gap.header.pin or gap.header.serial or "")
        self.warnings.append(f"The history of {name} was not read: {problem}.")
        gap.failures += 1
        is_given_up = not is_offered and gap.failures >= MOST_FAILURES
        with self.session.database.write() as connection:
            (drop_gap if is_given_up else save_gap)(connection, self._feed, gap)
