"""Runs every scenario at once, each on its own interface, and prints what they saw.

    python -m tests.e2e.vcan.run PREPARED [CAPTURES]

This runs in a network namespace or a virtual machine of its own: it makes and deletes interfaces.
"""

import base64
import json
import re
import shutil
import sys
import traceback
import zlib
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from simulators.services import LOOPBACK, InfluxServer, Mosquitto
from tests.e2e.vcan import scenarios
from tests.e2e.vcan.bench import Bench, ip_link, make_interface
from tests.e2e.vcan.gateway import CHANNELS, Gateway
from tests.e2e.vcan.processes import start_fork_server

RESULT_MARK = "vcan-result:"


def attempt(scenario, *arguments):
    try:
        return scenario(*arguments)
    except Exception:
        return {"error": traceback.format_exc()}


def kernel_then_outages(bench, gateway):
    return {
        "kernel": attempt(scenarios.kernel_stack, bench, gateway),
        "outages": attempt(scenarios.outages, bench, gateway),
    }


def run_all(bench, captures):
    start_fork_server()
    ip_link("set", "lo", "up")
    for channel in CHANNELS.values():
        make_interface(channel)
    mosquitto = bench.enter_context(Mosquitto(bench.folder / "mosquitto"))
    broker, influx = f"mqtt://{LOOPBACK}:{mosquitto.port}", InfluxServer(bench.folder / "influxdb")
    # The server yields the processor, so that its slow start delays no frame.
    server = bench.start(
        "server",
        *("nice", "-n", 19, Path(sys.executable).with_name("cleanhours"), "serve", "--port", 0),
        CLEANHOURS_HOME=str(bench.folder / "server"),
        CLEANHOURS_BROKER=broker,
        CLEANHOURS_INFLUX_URL=influx.url,
    )
    bench.enter_context(influx)
    gateway = partial(Gateway, bench, broker=broker, server=server)
    with ThreadPoolExecutor(len(CHANNELS)) as pool:
        shared = pool.submit(kernel_then_outages, bench, gateway("kernel"))
        started = {
            "scan": pool.submit(attempt, scenarios.scan, bench, CHANNELS["scan"]),
            "simulator": pool.submit(attempt, scenarios.simulator, bench, gateway("simulator")),
        }
        if captures:
            started["recording"] = pool.submit(
                attempt, scenarios.recording, bench, gateway("recording"), captures
            )
    return shared.result() | {name: future.result() for name, future in started.items()}


def main(prepared, captures=None):
    with TemporaryDirectory() as folder, Bench(Path(folder)) as bench:
        shutil.copytree(prepared, folder, dirs_exist_ok=True)
        seen = run_all(bench, captures)
    print(RESULT_MARK + base64.b64encode(zlib.compress(json.dumps(seen).encode())).decode())


def read_result(output):
    found = re.search(rf"{RESULT_MARK}(\S+)", output)
    return found and json.loads(zlib.decompress(base64.b64decode(found[1])))


if __name__ == "__main__":
    main(*map(Path, sys.argv[1:]))
