"""What to tell the owner about a bus. `scan` and `status` say the same."""

from collections.abc import Iterator

from edge_agent.config import CONFIG_NAME
from edge_agent.j1939.node import ClaimState, Node
from edge_agent.j1939.senders import Senders, address_of
from edge_agent.j1939.signals import FUEL_RATE, HOUR_METER, TOTAL_FUEL, TOTAL_FUEL_FINE

BUS_OFF = "The CAN controller is bus-off. Check the bit rate and wiring, and that restart-ms is set."

# What many engines send only when asked, by the names that any of its signals go by.
_ON_REQUEST = {
    "the hour meter": (HOUR_METER,),
    "total fuel": (TOTAL_FUEL, TOTAL_FUEL_FINE),
    "soot and ash load": ("dpf_soot_pct", "dpf_ash_pct"),
    "the VIN": ("vin",),
}


def silent_bus(channel: str, saw_errors: bool) -> Iterator[str]:
    if saw_errors:
        yield "The bus gives only error frames. That is nearly always the wrong bit rate."
    else:
        yield "The bus is silent. Turn the key on: most machines say nothing with it off."
    yield (
        "J1939 runs at 250 kbit/s, or on many newer machines at 500. Try each without disturbing the bus: "
        f"'sudo ip link set {channel} down', then "
        f"'sudo ip link set {channel} up type can bitrate 500000 listen-only on'. "
        f"For an adapter that is not SocketCAN, set bitrate under [bus] in {CONFIG_NAME}."
    )
    yield (
        "Check the wiring. On the 9-pin connector CAN high is pin C, CAN low is D and ground is A; some "
        "machines have a second bus on H and J. With the power off there should be about "
        "60 ohms between high and low."
    )


def about_sending(send_problem: str | None, node: Node | None) -> Iterator[str]:
    if send_problem:
        yield f"Requests cannot be sent: {send_problem}. Is the interface listen-only?"
    if node is not None and node.claim is ClaimState.LOST:
        yield "Another logger holds address 251, so no requests are sent. Unplug it, or turn requests off."


def about_signals(senders: Senders, requests: bool, wanted_engine: int | None) -> Iterator[str]:
    heard = senders.chosen.keys()
    others = " and ".join(map(str, sorted({address_of(node) for node in senders.other_engines})))
    if senders.engine is None and others:
        yield (
            f"Engine speed comes from address {others}, but the engine to meter is at {wanted_engine}. "
            f"If that is wrong, set engine_address under [bus] in {CONFIG_NAME}."
        )
    elif senders.engine is None:
        yield (
            "No engine speed was heard. Check that the key is on and that this is the engine's bus, not an "
            "implement's or the cab's. A machine with no J1939 engine can still have typed readings."
        )
        if not heard:
            return
    elif others:
        yield (
            f"There is another engine, at address {others}. Only the one at {address_of(senders.engine)} is "
            f"metered: engine_address under [bus] in {CONFIG_NAME} chooses. "
            "The other needs an agent of its own."
        )
    missing = [label for label, names in _ON_REQUEST.items() if heard.isdisjoint(names)]
    if missing and requests:
        yield f"Asked for, but not given: {', '.join(missing)}. A listen-only interface cannot ask."
    elif missing:
        yield (
            f"Being missed: {', '.join(missing)}. Many engines send these only on request, and requests are "
            f"off. To turn them on, set requests = true under [bus] in {CONFIG_NAME}, and bring the "
            "interface up without listen-only."
        )
    if HOUR_METER not in heard:
        yield "With no hour meter, hours that are run while the gateway is off cannot be made up."
    if heard.isdisjoint((FUEL_RATE, TOTAL_FUEL, TOTAL_FUEL_FINE)):
        yield "There is no fuel on the bus, so CO2 needs fuel typed in with readings."
    if not any(name.startswith("dpf_") for name in heard):
        yield (
            "There is no DPF data, so a filter's hours will be credited as unconfirmed. "
            "A retrofit monitor's own messages can be mapped: see docs/reference/signals.md."
        )
