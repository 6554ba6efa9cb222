"""What the gateway puts on the bus."""

import errno

import can
import pytest

from tests.support.rig import on_disk, working

ASK = "[bus]\nrequests = true"


def test_with_requests_off_nothing_is_sent_and_status_says_what_is_missed(rig):
    bus = rig.bus(working(130, meters_on_request=True))
    with rig.agent() as agent:
        rig.listen(agent, bus, 125)
        status = rig.status()
    assert bus.sent == []
    assert "Being missed: the hour meter, total fuel, soot and ash load, the VIN." in status
    assert "set requests = true under [bus]" in status
    assert not any(record.hour_meter for record in on_disk(rig.home))


def test_with_requests_on_the_meters_and_identity_reach_the_outbox(rig):
    rig.configure(ASK)
    spec = {"hour_meter_h": 4211, "total_fuel_l": 9000, "vin": "V" * 17, "serial": "S77"}
    bus = rig.bus(working(30, meters_on_request=True, **spec))
    with rig.agent() as agent:
        rig.listen(agent, bus, 25)
        assert "address claim held" in rig.status()
        assert "missed" not in rig.status()
    records = on_disk(rig.home)
    identity = {name: text for record in records for name, text in record.identity.items()}
    assert bus.sent[0].arbitration_id == 0x18EEFFFB
    assert {reading.value for record in records for reading in record.hour_meter} == {4211}
    assert {reading.value for record in records for reading in record.total_fuel} == {9000}
    assert (identity["vin"], identity["serial"]) == ("V" * 17, "S77")


def test_a_send_failure_stops_no_listening_and_is_retried_gently(rig):
    rig.configure(ASK)
    engine = working(60, meters_on_request=True)
    bus = rig.bus(engine)
    bus.send_error = can.CanOperationError("No buffer space available", errno.ENOBUFS)
    with rig.agent() as agent:
        rig.listen(agent, bus, 30)
        assert "Requests cannot be sent: No buffer space" in rig.status()
        assert {message.arbitration_id for message in bus.sent} == {0x18EEFFFB}
        assert len(bus.sent) <= 7
        bus.send_error = None
        rig.listen(agent, bus, 61)
        assert "cannot be sent" not in rig.status()
    records = on_disk(rig.home)
    assert sum(record.running_ms for record in records) / 1000 == pytest.approx(engine.truth.running_s)
    assert any(record.hour_meter for record in records)
