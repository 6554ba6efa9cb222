from collections import Counter
from datetime import timedelta
from random import Random

from ingest.emissions.account import build_account
from ingest.emissions.devices import default_voiding_rules
from ingest.hours.calendar import SiteCalendar
from ingest.hours.ledger import build_ledger
from ingest.hours.window import WindowTooShortError
from ingest.reports.checkpoint import work_out
from tests.support.accounts import figures
from tests.support.ledgers import usage_of
from tests.support.long_histories import DAYS, FIRST_DAY, history

RULES = default_voiding_rules()


def days_of(records):
    return sorted(usage_of(records), key=lambda usage: usage.day)


def outcomes_of(seed):
    """Goes on from one checkpoint as new records and backlog arrive."""
    random, (file, records) = Random(seed), history(seed)
    calendar = SiteCalendar(file.site)
    today = FIRST_DAY + timedelta(days=random.randrange(DAYS - 40, DAYS - 5))
    backlog_from = today - timedelta(days=random.choice([0, 3, 12]))
    arrived, waiting = [], []
    for record in records:
        day = calendar.day_of(record.start_ms)
        (waiting if day > today or (day > backlog_from and random.random() < 0.5) else arrived).append(record)
    _, checkpoint = work_out(file, days_of(arrived), today, RULES)
    if checkpoint is None:
        yield "no checkpoint"
        return
    waiting = [record for record in waiting if calendar.day_of(record.start_ms) >= checkpoint.seam]
    for count in (1, 4, len(waiting)):
        days = days_of(arrived + waiting[:count])
        today = max(today, days[-1].day)
        try:
            resumed = checkpoint.resume(
                [one for one in days if one.day >= checkpoint.window.first_day], today
            )
        except WindowTooShortError:
            yield "fell back"
            continue
        whole = build_account(file, build_ledger(file, days, today), RULES)
        assert figures(resumed) == figures(whole), seed
        yield "resumed"


def test_going_on_from_a_checkpoint_gives_the_whole_account_to_the_last_bit():
    outcomes = Counter(outcome for seed in range(60) for outcome in outcomes_of(seed))
    assert outcomes["resumed"] > 60
    assert outcomes["fell back"] > 0
