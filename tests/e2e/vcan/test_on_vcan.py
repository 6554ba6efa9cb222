"""The gateway on the kernel's SocketCAN.

Under emulation a sender can be late, and then the wire differs from its plan. So durations and fuel are held
against the wire as `candump` stamped it, and the wire's frames, on schedule, against the known totals.
"""

import json

import pytest

from tests.e2e.vcan import dump
from tests.e2e.vcan import kernel_peer as peer
from tests.e2e.vcan.conftest import RUN_TIMEOUT_S
from tests.e2e.vcan.scenarios import HIGHER_NAME, LOWER_NAME, RECORDING, RPM_AFTER, speed_rpm

# Always on SQLite: the guest, or the namespace, cannot reach this machine's PostgreSQL.
pytestmark = [pytest.mark.timeout(RUN_TIMEOUT_S + 120), pytest.mark.own_stores]

RUNNING_TOLERANCE_S = 0.1
FUEL_TOLERANCE = 0.02


def series(result, field):
    assert result["series"][field]["store"] == "influxdb"
    return [value for _, value in result["series"][field]["points"]]


def assert_totals_match_the_wire(result):
    wire = dump.parse(result["dump"])
    running_s, fuel_l = result["total"]["hours"]["total"] * 3600, result["total"]["fuel_l"]
    assert running_s == pytest.approx(dump.running_s(wire), abs=RUNNING_TOLERANCE_S)
    assert fuel_l == pytest.approx(dump.fuel_l(wire), rel=FUEL_TOLERANCE)
    assert sum(series(result, "running_s")) == pytest.approx(running_s)
    assert sum(series(result, "fuel_l")) == pytest.approx(fuel_l)
    assert result["status"] == 0, result["log"]


def at_times(frames, times_s):
    return [frame._replace(time_s=time_s) for frame, time_s in zip(frames, times_s, strict=True)]


def heard(result, step, pgn, source):
    return [m for m in result["heard"][step] if (m["pgn"], m["source"]) == (pgn, source)]


def name_in(claim):
    return int.from_bytes(bytes.fromhex(claim["data"]), "little")


def our_name(result):
    return name_in(heard(result, "answers", peer.CLAIM, peer.LOGGER)[0])


def test_a_simulated_shift_reaches_the_api_through_mosquitto_and_influxdb(seen):
    result = seen("simulator")
    assert_totals_match_the_wire(result)
    assert series(result, "hour_meter_h")[-1] == result["truth"]["hour_meter_h"]
    assert series(result, "total_fuel_l")[-1] == result["truth"]["total_fuel_l"]


def test_the_wire_carried_the_simulators_ground_truth(seen):
    result = seen("simulator")
    wire = dump.parse(result["dump"])

    def on_schedule(pgn, period_s):
        frames = [frame for frame in wire if frame.text.startswith(pgn)]
        return at_times(frames, [index * period_s for index in range(len(frames))])

    assert result["truth"]["running_s"] > 15
    assert dump.running_s(on_schedule("F004", 0.02)) == pytest.approx(result["truth"]["running_s"])
    assert dump.fuel_l(on_schedule("FEF2", 0.1)) == pytest.approx(result["truth"]["fuel_l"])


def test_the_kernel_filters_the_agents_frames(seen):
    assert ["80f00400", "83ffff00"] in [row[1:3] for row in seen("simulator")["filters"]]


def test_canplayer_playing_a_real_tractor_gives_its_known_totals(captures, seen):
    result = seen("recording")
    expected = json.loads((captures / "expected.json").read_text())[RECORDING]
    recorded = dump.parse((captures / RECORDING).read_text().splitlines())
    on_schedule = at_times(dump.parse(result["dump"]), [frame.time_s for frame in recorded])
    assert dump.running_s(on_schedule) == pytest.approx(expected["running_s"], abs=0.01)
    assert dump.fuel_l(on_schedule) == pytest.approx(expected["fuel_l"], abs=0.00001)
    assert_totals_match_the_wire(result)
    assert set(series(result, "hour_meter_h")) == {expected["hour_meter_last"]}


def test_a_listening_agent_adds_no_frame_to_a_recording(captures, seen):
    recorded = dump.parse((captures / RECORDING).read_text().splitlines())
    assert [frame[1:] for frame in dump.parse(seen("recording")["dump"])] == [frame[1:] for frame in recorded]


@pytest.mark.parametrize(("scenario", "sends"), [("simulator", False), ("scan", False), ("kernel", True)])
def test_candump_sees_frames_of_ours_only_with_requests_on(seen, scenario, sends):
    wire = dump.parse(seen(scenario)["dump"])
    assert wire
    others = dump.not_from(wire, {0})
    if sends:
        assert "EA00FB#E5FE00" in [frame.text for frame in others]
    else:
        assert others == []


def test_scan_hears_a_live_bus(seen):
    findings = seen("scan")["findings"]
    assert findings["engine_address"] == 0
    assert findings["running_s"] > 0


def test_the_kernel_ties_our_request_to_our_claim_and_its_answers_are_recorded(seen):
    result = seen("kernel")
    requests = heard(result, "answers", peer.REQUEST, peer.LOGGER)
    assert requests[0]["data"] == "e5fe00"
    # The kernel takes up a claim on a 250 ms timer of its own, which the first request may just beat.
    assert requests[-1]["name"] == our_name(result)
    for meter, value in (("hour_meter", 4219.45), ("total_fuel", 6172.5)):
        assert {reading[1] for record in result["records"] for reading in record.get(meter, [])} == {value}


def test_the_kernel_sends_us_a_vin_by_rts_and_cts(seen):
    result = seen("kernel")
    wire = [frame.text for frame in dump.parse(result["dump"])]
    transfer = [text for text in wire if text.startswith(("ECFB00", "EBFB00", "EC00FB"))]
    assert [text[:9] for text in transfer[-6:]] == [
        *("ECFB00#10", "EC00FB#11"),
        *("EBFB00#01", "EBFB00#02", "EBFB00#03"),
        "EC00FB#13",
    ]
    assert transfer[-1] == "EC00FB#13120003FFECFE00"
    assert {"vin": peer.VIN_TEXT} in [record.get("identity") for record in result["records"]]


def test_the_kernel_sends_three_faults_by_bam(seen):
    result = seen("kernel")
    assert "ECFF00#200E0002FFCAFE00" in [frame.text for frame in dump.parse(result["dump"])]
    faults = {tuple(fault[:3]) for record in result["records"] for fault in record.get("faults", [])}
    assert faults == {(0, 3251, 16), (0, 4795, 31), (0, 520200, 3)}


def test_our_address_is_defended_against_a_higher_name(seen):
    result = seen("kernel")
    claims = [name_in(claim) for claim in heard(result, "higher", peer.CLAIM, peer.LOGGER)]
    assert claims[:2] == [HIGHER_NAME, our_name(result)]
    (refusal,) = heard(result, "higher", peer.ACKNOWLEDGEMENT, peer.LOGGER)
    assert refusal["name"] == our_name(result)


def test_our_address_is_yielded_to_a_lower_name(seen):
    result = seen("kernel")
    wire = [frame.text for frame in dump.parse(result["dump"])]
    cannot_claim = f"EEFFFE#{our_name(result).to_bytes(8, 'little').hex().upper()}"
    rival_claim = f"EEFFFB#{LOWER_NAME.to_bytes(8, 'little').hex().upper()}"
    yielded = wire.index(cannot_claim)
    assert wire.index(rival_claim) < yielded
    assert {text for text in wire[yielded:] if text[4:6] != "00"} <= {cannot_claim, rival_claim}


@pytest.mark.parametrize("outage", RPM_AFTER)
def test_the_agent_meters_again_after_its_interface_was(seen, outage):
    records = seen("outages")["records"]
    assert any(record.get("running_ms") for record in records if speed_rpm(record) == RPM_AFTER[outage])


def test_one_run_outlives_every_outage_and_reports_each(seen):
    result = seen("outages")
    assert len({record["run"] for record in result["records"]}) == 1
    assert result["log"].count("vcan2 is back") == len(RPM_AFTER)
    assert "Traceback" not in result["log"]
    assert result["status"] == 0
