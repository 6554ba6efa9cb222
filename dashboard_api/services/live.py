"""What each machine is doing now."""

from collections.abc import Iterable, Mapping, Sequence
from datetime import datetime
from enum import StrEnum
from typing import Literal

from pydantic import BaseModel, Field
from sqlalchemy import select

from cleanhours.core.time import now_ms, to_datetime
from cleanhours.protocol.record import EngineState
from dashboard_api.auth.viewer import Viewer
from dashboard_api.services.backend import Backend
from dashboard_api.services.dtc_text import fault_code, fault_text
from dashboard_api.services.paging import Page, Paging
from edge_agent.j1939.dtc import Dtc
from ingest.emissions.devices import VoidingRule, triggered
from ingest.hours.visibility import VisibleTimes
from ingest.store import registry, tables
from ingest.timeseries.live_state import IN_SERVICE, LiveSources, gather_sources, present_of
from ingest.timeseries.live_state import MIN_STALE_MS as MIN_STALE_MS

_gateway = tables.gateways.c


class MachineActivity(StrEnum):
    RUNNING = "running"
    OFF = "off"
    NO_CONTACT = "no_contact"  # Last seen running, or never seen.
    NO_GATEWAY = "no_gateway"
    AWAY = "away"  # Not at the sites that were asked for, or that the viewer may see.


class ActiveFault(BaseModel):
    source: int
    spn: int
    fmi: int
    ambiguous: bool
    is_voiding: bool = Field(description="It voids credit, if the machine has the part that it names.")
    text: str = ""
    code: str = Field("", description="With every SPN that an ambiguous fault may mean.")


class Live(BaseModel):
    """From the machine's latest record or its gateway's latest status, whichever is newer."""

    machine: str
    state: MachineActivity
    as_of: datetime | None = None
    basis: Literal["record", "status"] | None = Field(None, description="A record's speed is a mean.")
    last_contact: datetime | None = None
    values: dict[str, float] = Field({}, description="Meters, soot, ash and DEF stay while the key is off.")
    faults: list[ActiveFault] = Field([], description="As last heard, also while the key is off.")


def live(backend: Backend, viewer: Viewer, paging: Paging, machine: str | None = None) -> Page[Live]:
    listed = backend.select(viewer, machine=machine, in_part=True)
    shown = paging.of(listed)
    states = live_states(backend, (entry.id for entry in shown), backend.times_of(shown))
    return paging.page(list(states.values()), len(listed))


def watch(backend: Backend, viewer: Viewer, machine: str) -> Live:
    """Asks the gateway for values every 2 s, for the next 10 s, and gives the latest. Call it every 2 s."""
    times = backend.times_of(backend.select(viewer, machine=machine, in_part=True))
    state = live_states(backend, [machine], times)[machine]
    if state.state is not MachineActivity.AWAY:
        ask_for_values(backend, machine)
    return state


def ask_for_values(backend: Backend, machine: str) -> None:
    if backend.statuses is None:
        return
    with backend.database.read() as connection:
        gateways = connection.scalars(
            select(_gateway.id).where(_gateway.machine == machine, IN_SERVICE)
        ).all()
    for gateway in gateways:
        backend.statuses.watch(gateway)


def live_states(
    backend: Backend, machines: Iterable[str], times: Mapping[str, VisibleTimes] | None = None
) -> dict[str, Live]:
    """Of a machine in `times`, nothing is told that was heard outside them."""
    wanted = list(machines)
    with backend.database.read() as connection:
        sources = gather_sources(connection, backend.latest, backend.statuses, wanted)
        rules = registry.voiding_rules(connection)
    states = {machine: _live(machine, sources.get(machine), rules) for machine in wanted}
    for machine, own in (times or {}).items():
        if machine in states and not own.holds(now_ms()):
            states[machine] = Live(machine=machine, state=MachineActivity.AWAY)
        elif (
            machine in states and (as_of := states[machine].as_of) and not own.holds(as_of.timestamp() * 1000)
        ):
            states[machine] = Live(machine=machine, state=MachineActivity.NO_CONTACT)
    return states


def _live(machine: str, sources: LiveSources | None, rules: Sequence[VoidingRule]) -> Live:
    if sources is None:
        return Live(machine=machine, state=MachineActivity.NO_GATEWAY)
    now = present_of(sources.record, sources.status)
    if now is None:
        return Live(machine=machine, state=MachineActivity.NO_CONTACT)
    state = MachineActivity.OFF
    if now.engine is EngineState.RUNNING:
        state = MachineActivity.RUNNING if now_ms() < now.stale_from_ms else MachineActivity.NO_CONTACT
    return Live(
        machine=machine,
        state=state,
        as_of=to_datetime(now.time_ms),
        basis=now.basis,
        last_contact=to_datetime(sources.contact_ms) if sources.contact_ms else None,
        values=now.values,
        faults=[active_fault(Dtc(*row), rules) for row in now.faults],
    )


def active_fault(fault: Dtc, rules: Sequence[VoidingRule]) -> ActiveFault:
    return ActiveFault(
        **fault._asdict(),
        is_voiding=not fault.ambiguous and bool(triggered(rules, [(fault.spn, fault.fmi)])),
        text=fault_text(fault),
        code=fault_code(fault),
    )
