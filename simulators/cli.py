"""The simulator's commands. `engine` and `replay` need no extra."""

import json
import logging
import math
import signal
import sys
import time
from collections.abc import Iterable
from dataclasses import asdict, replace
from pathlib import Path
from typing import Annotated

import typer

from cleanhours.core.console import log_to_stderr, new_app, stop_on_signal
from cleanhours.core.errors import UserError, require_extra
from edge_agent.canbus.interface import open_bus
from edge_agent.j1939.frames import Frame
from edge_agent.logs import TimeBase, open_log
from simulators.engine import EngineSpec, SimulatedEngine, idling_shift, work_shift
from simulators.fleet.options import Options
from simulators.playback import play
from simulators.telematics.command import telematics

app = new_app("Simulated machines, and the whole of cleanhours on this computer.")

UNTIMED_FRAME_S = 0.001  # The pace for a log with no time stamps: about half of a 250 kbit/s bus.

Channel = Annotated[str, typer.Option(help="The CAN channel to send on.")]
Interface = Annotated[str, typer.Option(help="Its python-can backend.")]
Bitrate = Annotated[int | None, typer.Option(min=1, help="For a backend that sets the bit rate itself.")]
Embedded = Annotated[
    bool, typer.Option("--embedded", help="Do not use mosquitto and influxd, even if on PATH.")
]


@app.command()
def demo(
    port: Annotated[int | None, typer.Option(min=0, max=65535, help="[default: 8080, or a free one]")] = None,
    embedded: Embedded = False,
) -> None:
    """Run the server and a simulated fleet until Ctrl-C. Nothing is kept."""
    require_extra("server", "The demo")
    stop = stop_on_signal()
    from simulators.demo import run_demo

    log_to_stderr(logging.WARNING)
    run_demo(port, embedded, stop)


@app.command()
def check(
    file: Annotated[Path | None, typer.Argument(help="A CAN log. [default: a simulated shift]")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the API's report.")] = False,
    embedded: Embedded = False,
) -> None:
    """Play one recording through a throwaway chain: bus, agent, broker, ingest, stores and API."""
    require_extra("server", "The check")
    from simulators.check import describe, run_check

    log_to_stderr(logging.WARNING)
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # So that the temporary folder goes too.
    report = run_check(file, embedded)
    print(json.dumps(report, indent=2) if as_json else describe(report))


@app.command()
def fleet(
    machines: Annotated[int, typer.Option(min=1, max=20_000, help="One connection each.")] = Options.machines,
    minutes: Annotated[float, typer.Option(min=0, help="How long they are held.")] = Options.minutes,
    backlog_hours: Annotated[
        float, typer.Option(min=0, max=2160, help="Engine hours that each returns with.")
    ] = Options.backlog_hours,
    interval: Annotated[
        float, typer.Option(min=1, max=3600, help="Seconds from a gateway's record to its next.")
    ] = Options.interval_s,
    workers: Annotated[
        int, typer.Option(min=0, max=64, help="Ingest processes. With 0, `serve` does the ingest.")
    ] = Options.workers,
    postgres: Annotated[bool, typer.Option("--postgres", help="A throwaway PostgreSQL, not SQLite.")] = False,
    tls: Annotated[bool, typer.Option(help="The shipped broker configuration, with certificates.")] = True,
    readers: Annotated[int, typer.Option(min=0, max=100, help="People who read pages.")] = Options.readers,
    reader_pause: Annotated[
        float, typer.Option(min=0, max=3600, help="Seconds between a reader's pages.")
    ] = Options.reader_pause_s,
    as_json: Annotated[bool, typer.Option("--json", help="Print the outcome as JSON.")] = False,
) -> None:
    """Load a throwaway server with many gateways, then with their backlog. Reports lag, memory and loss."""
    require_extra("server", "The fleet")
    if sys.platform != "linux":
        raise UserError("The fleet reads its servers' memory from /proc. Run it on Linux.")
    if not math.isfinite(minutes + backlog_hours + interval + reader_pause):
        raise UserError(
            "--minutes, --backlog-hours, --interval and --reader-pause each take a finite number."
        )
    from simulators.fleet.outcome import describe
    from simulators.fleet.run import run_fleet

    for number in (signal.SIGTERM, signal.SIGHUP):  # So that the temporary folder goes too.
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, signal.default_int_handler)
    options = Options(
        machines, minutes, backlog_hours, interval, workers, postgres, tls, readers, reader_pause
    )
    outcome = run_fleet(options, lambda step: print(step, file=sys.stderr))
    print(json.dumps(asdict(outcome), indent=2) if as_json else describe(outcome))
    if outcome.failures:
        raise typer.Exit(1)


@app.command()
def engine(
    channel: Channel = "vcan0",
    interface: Interface = "socketcan",
    bitrate: Bitrate = None,
    seconds: Annotated[float, typer.Option(help="The length of the shift.")] = 8 * 3600,
    seed: int = 0,
    address: Annotated[int, typer.Option(help="The engine's source address.")] = 0,
    scr: Annotated[bool, typer.Option("--scr", help="Add DEF level and NOx sensors.")] = False,
    on_request: Annotated[
        bool, typer.Option("--on-request", help="Send the meters only when asked.")
    ] = False,
    fault: Annotated[list[str] | None, typer.Option(metavar="SPN/FMI", help="An active fault.")] = None,
    idling: Annotated[bool, typer.Option("--idling", help="Twenty minutes of long idles instead.")] = False,
) -> None:
    """Be an engine that works one shift in real time. Prints the true totals as JSON at the end."""
    faults = tuple(_parse_fault(text) for text in fault or ())
    shift = idling_shift() if idling else work_shift(seconds, seed)
    phases = [replace(phase, faults=faults) for phase in shift]
    simulated = SimulatedEngine(
        EngineSpec(address=address, has_scr=scr, meters_on_request=on_request), phases, seed
    )
    stop = stop_on_signal()
    with open_bus(interface, channel, bitrate) as bus:
        play(simulated.frames(), bus, start_s=time.time(), stop=stop, hear=simulated.hear)
    print(json.dumps(asdict(simulated.truth), indent=2))


@app.command()
def replay(
    file: Annotated[Path, typer.Argument(help="A CAN log.")],
    channel: Channel = "vcan0",
    interface: Interface = "socketcan",
    bitrate: Bitrate = None,
    speed: Annotated[float, typer.Option(help="1 is the recording's own pace.")] = 1,
) -> None:
    """Send a recording's J1939 frames. Never do this on a real machine's bus."""
    stop = stop_on_signal()
    with open_log(file) as log, open_bus(interface, channel, bitrate) as bus:
        frames: Iterable[Frame] = log
        if log.times is TimeBase.NONE:
            frames = ((index * UNTIMED_FRAME_S, *frame[1:]) for index, frame in enumerate(log))
        sent = play(frames, bus, speed=speed, stop=stop)
    print(f"Sent {sent:,} frames on {channel}.")


app.command()(telematics)


def _parse_fault(text: str) -> tuple[int, int]:
    spn, _, fmi = text.partition("/")
    if not (spn.isdecimal() and fmi.isdecimal()):
        raise UserError(f"'{text}' is not a fault. Write it as SPN/FMI, such as 4795/31.")
    return int(spn), int(fmi)
