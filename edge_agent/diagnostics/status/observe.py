"""Makes the snapshot from the running agent's parts."""

from edge_agent.config import BusConfig
from edge_agent.diagnostics import advice
from edge_agent.diagnostics.status.snapshot import Snapshot
from edge_agent.j1939.senders import address_of
from edge_agent.j1939.signals import SILENCE_MS
from edge_agent.metering.bus_reader import BusReader
from edge_agent.metering.meter import MeterSettings
from edge_agent.outbox.outbox import Outbox
from edge_agent.uplink.uplink import Uplink


def observe(
    bus: BusConfig,
    settings: MeterSettings,
    tap: BusReader,
    uplink: Uplink,
    outbox: Outbox,
    bus_problem: str | None,
    knows_time: bool,
    renewal_problem: str | None = None,
) -> Snapshot:
    senders, link = tap.meter.decoder.senders, uplink.link
    is_alive, has_errors = (
        last_ms is not None and tap.now_ms - last_ms <= SILENCE_MS
        for last_ms in (tap.last_frame_ms, tap.last_error_ms)
    )
    if bus_problem or tap.is_bus_off:
        state = "down" if bus_problem else "bus-off"
    else:
        state = "receiving" if is_alive else "only errors" if has_errors else "silent"
    hints: list[str] = []
    if tap.frames:
        hints += advice.about_signals(senders, bus.requests, settings.engine_address)
    if state == "only errors" or (state == "silent" and not tap.frames):
        hints += advice.silent_bus(bus.channel, has_errors)
    problems = [
        bus_problem,
        advice.BUS_OFF if tap.is_bus_off else None,
        *advice.about_sending(tap.send_problem, tap.node),
        link.problem,
        renewal_problem,
        uplink.receipt_problem,
        outbox.problem and f"The outbox cannot be written: {outbox.problem}. Records wait in memory.",
        "Memory filled too, and the oldest records in it were dropped." if outbox.dropped else None,
        "The outbox was damaged. What can be read is being taken back in." if outbox.is_salvaging else None,
    ]
    engine = "" if senders.engine is None else f", at address {address_of(senders.engine)}"
    return Snapshot(
        bus=f"{bus.channel}, {state}",
        engine=f"{tap.meter.recorder.engine}{engine}",
        requests="off: nothing is sent" if tap.node is None else f"on, address claim {tap.node.claim}",
        link=f"{link.broker}, {'connected' if link.up.is_set() else 'not connected'}",
        clock="true time is known" if knows_time else "true time is not known yet; records are dated later",
        missing=[signal.name for signal in settings.signals if signal.name not in senders.chosen],
        problems=[problem for problem in problems if problem],
        advice=hints,
    )
