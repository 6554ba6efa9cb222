"""Starts the demo's server, fills it, and sets the machines to work."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import UTC, date, datetime
from pathlib import Path

from cleanhours.core.ids import random_id
from cleanhours.core.time import now_ms
from cleanhours.protocol.keys import load_or_create_key
from cleanhours.protocol.messages import MAX_BATCH_RECORDS, Batch
from edge_agent.config import KEY_NAME, Config, RecordsConfig
from ingest.imports.columns import TableKind
from ingest.imports.tables import import_table
from ingest.intake.accept import Message, accept
from ingest.intake.endpoint import server_key
from ingest.store import reading_links, registry
from simulators.chain import ACTOR, Chain, running_chain
from simulators.demo import contracts, dealer, farm, jobs, live, quarry
from simulators.demo.history import make_history
from simulators.demo.repower import add_repower_project
from simulators.services import LOOPBACK
from simulators.telematics import MakerServer

CROTON = Path(__file__).parents[1] / "examples" / "croton"
PREFERRED_PORT = 8080
RECORD_S = 2  # A real gateway's records last a minute.


def run_demo(port: int | None, embedded: bool, stop: threading.Event) -> None:
    with (
        MakerServer(machines=dealer.dealers_machines()) as maker,  # It outlasts the server that polls it.
        running_chain(_default_port() if port is None else port, embedded) as chain,
    ):
        print("Making five years of simulated history...", flush=True)
        today = datetime.now(UTC).date()
        machines = [(model, *_add_quarry_machine(chain, maker, model, today)) for model in quarry.MODELS]
        _add_farm(chain, today)
        _add_croton(chain)
        reading_link = _add_jobs(chain, maker)
        chain.server.backend.published_sites = ("Croton",)
        if not stop.is_set():
            reports = chain.server.backend.books
            reports.summaries(reports.select())  # So that the first page does not wait for them.
        with ThreadPoolExecutor(len(machines)) as pool:
            try:
                working = [pool.submit(live.work, *machine, stop) for machine in machines]
                for future in working:
                    future.add_done_callback(lambda _: stop.set())
                print(_banner(chain, reading_link), flush=True)
                stop.wait()
            finally:
                stop.set()
        for future in working:
            future.result()


def _default_port() -> int:
    try:
        socket.create_server((LOOPBACK, PREFERRED_PORT)).close()
    except OSError:
        return 0
    return PREFERRED_PORT


def _add_quarry_machine(
    chain: Chain, maker: MakerServer, model: quarry.Model, today: date
) -> tuple[float, Config, Path]:
    """Returns its hour meter, and its agent's configuration and home."""
    chain.add_machine(quarry.SITE, model.machine, *model.devices(today))
    config, home = chain.add_gateway(model.id, RecordsConfig(length_s=RECORD_S))
    history, key = make_history(model, today), load_or_create_key(home / KEY_NAME)
    gateway = home.name
    with chain.server.database.write(ACTOR) as connection:
        for entries in (history.readings, history.estimates, history.maintenance):
            registry.change_entries(connection, added=entries)
        for first in range(0, len(history.records), MAX_BATCH_RECORDS):
            records = history.records[first : first + MAX_BATCH_RECORDS]
            batch = Batch.seal(gateway, random_id(), (record.to_json() for record in records), key)
            accept(connection, Message(gateway, batch, len(batch), now_ms()))
    if model.id == dealer.WITH_GATEWAY:
        maker.machines.append(dealer.seen_by_both(history.records))
    return history.hour_meter_h, config, home


def _add_farm(chain: Chain, today: date) -> None:
    for machine, readings in farm.farm_machines(today):
        chain.add_machine(farm.SITE, machine)
        with chain.server.database.write(ACTOR) as connection:
            registry.change_entries(connection, added=readings)
    add_repower_project(chain.server.database, ACTOR, today)


def _add_jobs(chain: Chain, maker: MakerServer) -> str:
    """Returns the address of a link for the silent machine's readings."""
    with chain.server.database.write(ACTOR) as connection:
        jobs.add_jobs(connection, now_ms())
    dealer.join(chain.server.database, ACTOR, maker, now_ms())
    with chain.server.database.write(ACTOR) as connection:
        contracts.add_contracts(connection, now_ms())
        link = reading_links.add_link(connection, jobs.SILENT)
    return link.address(chain.server.url, server_key(chain.settings))


def _add_croton(chain: Chain) -> None:
    """Each machine is retired where its published hours end, or every day since would be missing."""
    for kind in (TableKind.MACHINES, TableKind.ECTS, TableKind.ESTIMATES, TableKind.ABSENCES):
        import_table(chain.server.database, kind, CROTON / f"{kind}.csv")
    with chain.server.database.write(ACTOR) as connection:
        listed = registry.select_machines(connection, site="Croton")
        for file in registry.load_files(connection, [entry.id for entry in listed]).values():
            retired = max((estimate.last_day for estimate in file.estimates), default=None)
            registry.put_machine(connection, replace(file.machine, retired=retired), file.machine)


def _banner(chain: Chain, reading_link: str) -> str:
    ingest = chain.server.ingest
    broker = "embedded" if chain.mosquitto is None else "Mosquitto"
    series = f"InfluxDB, {chain.settings.influx_url}" if ingest.writer else "embedded, from SQL"
    (unlucky,) = (model.id for model in quarry.MODELS if model.loses_filter)
    return (
        f"Broker:   {broker}, {ingest.broker}\n"
        f"Series:   {series}\n"
        f"Machines: {len(quarry.MODELS)} at work, each with its own agent. "
        f"{unlucky} loses its filter in a minute.\n"
        "Sites:    a simulated quarry, farm and two jobs, and the published Croton project\n"
        f"Jobs:     {jobs.RENTED} has moved from one to the other, and {jobs.SILENT} has gone silent\n"
        f"Readings: {jobs.SILENT}'s operator has {reading_link}\n"
        f"Feed:     a simulated dealer's. {dealer.UNMATCHED} is unmatched\n"
        f"Rules:    {dealer.FAILING} fails the bridge job's, and {dealer.WAIVED}'s waiver is ending\n"
        f"NRCS 372: the repower of {farm.TRACTOR}, in its third year\n\n"
        f"Open {chain.server.url} (Ctrl-C stops everything)"
    )
