"""Other loggers' files, on the upload page and by command."""

import pytest

from tests.dashboard_api.pages.data_entry.conftest import action
from tests.dashboard_api.pages.data_entry.test_uploads import upload
from tests.support.can_logs import MAY_1_UTC, import_log
from tests.support.log_writers import LINE_WRITERS, text_of

RUNNING = bytes.fromhex("F07D8CE02EFFFFFF")
SIX_MINUTES = [(MAY_1_UTC + 43_200 + second, 0, 0x0CF00400, RUNNING) for second in range(0, 361, 5)]


def test_each_format_gives_its_hours_on_the_page(owner):
    for day, log_format in enumerate(LINE_WRITERS):
        frames = [(time_s + day * 86_400, *rest) for time_s, *rest in SIX_MINUTES]
        page = upload(owner, text_of(log_format, frames), "can-log", f"{log_format}.txt")
        owner.post(action(page, "/upload/confirm"))
        assert owner.get("/api/v1/report").json()["total"]["hours"]["observed"] == pytest.approx(
            0.1 * (day + 1)
        )


@pytest.mark.usefixtures("database")
def test_busmasters_asc_is_booked_to_its_own_day(farm):
    rows = "".join(
        f"{stamp}.000000 1 CF00400x Rx d 8 {RUNNING.hex(' ')}\n" for stamp in (50400, 50405, 50410)
    )
    text = f"date Mon Mar 31 02:00:00 pm 2025\nbase hex  no internal events logged\n{rows}"
    assert "from 2025-03-31 14:00:00" in import_log(farm, text).out
    assert farm.hours() == {"2025-03": pytest.approx(10 / 3600)}
