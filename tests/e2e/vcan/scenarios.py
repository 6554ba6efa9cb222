"""What happens on the buses. Each scenario returns what it saw, and the tests judge that."""

import json

from tests.e2e.vcan import kernel_peer as peer
from tests.e2e.vcan.bench import ip_link, make_interface, receivers, wait_until

SHIFT_S = 25
RECORDING = "deere5055e_start_gears.log"
HIGHER_NAME, LOWER_NAME = (
    0x7FFF_FFFF_FFFF_FF00,
    0x0000_0000_0000_00FF,
)  # Byte-swapped, they rank the other way.
RPM_AFTER = {"down and up": 1600, "down and deleted": 1800, "deleted while up": 2000}


def simulator(bench, gateway):
    with bench.candump(gateway.channel) as dump:
        gateway.wait_until_ready()
        filters = receivers(gateway.channel)
        options = ["--channel", gateway.channel, "--seconds", SHIFT_S]
        engine = bench.start_ours("engine", "cleanhours-sim", "engine", *options)
        truth = json.loads(engine.keep_frames_in_order().finish())
        ending = gateway.stop_after_the_shift()
    return ending | gateway.deliver() | {"dump": dump, "truth": truth, "filters": filters}


def recording(bench, gateway, captures):
    path = captures / RECORDING
    with path.open() as file:
        recorded_channel = file.readline().split()[1]
    with bench.candump(gateway.channel) as dump:
        gateway.wait_until_ready()
        player = bench.start("canplayer", "canplayer", "-I", path, f"{gateway.channel}={recorded_channel}")
        player.keep_frames_in_order().finish()
        ending = gateway.stop_after_the_shift()
    return ending | gateway.deliver() | {"dump": dump}


def scan(bench, channel):
    with bench.candump(channel) as dump, bench.engine_speed(channel, 1500):
        output = bench.start_ours(
            "scan", "cleanhours-agent", "scan", channel, "--seconds", 4, "--json"
        ).finish()
    return {"dump": dump, "findings": json.loads(output)}


def kernel_stack(bench, gateway):
    channel = gateway.channel
    with bench.candump(channel) as dump:
        gateway.wait_until_ready()
        with peer.KernelEngine(channel) as engine, bench.engine_speed(channel, 1400):
            wait_until(lambda: _has_vin_and_faults(gateway), "the VIN and the faults", pause_s=1)
            steps = {"answers": list(engine.heard)}

            start = len(engine.heard)
            with peer.open_node(channel, peer.LOGGER, HIGHER_NAME) as rival:
                peer.send(rival, peer.CLAIM, peer.EVERYONE, HIGHER_NAME.to_bytes(8, "little"))
                _await(engine, start, peer.CLAIM, peer.LOGGER, but_not=HIGHER_NAME)
            engine.ask(peer.HOURS, peer.LOGGER)
            _await(engine, start, peer.ACKNOWLEDGEMENT, peer.LOGGER)
            steps["higher"] = engine.heard[start:]

            start = len(engine.heard)
            options = ["-r", peer.LOGGER, "-c", bench.folder / "j1939acd.cache"]
            daemon = bench.start("j1939acd", "j1939acd", *options, f"{LOWER_NAME:016x}", channel)
            _await(engine, start, peer.CLAIM, peer.NOBODY, but_not=LOWER_NAME)
            # Frames are handled in order, so an answer to the first would come before that to the second.
            asked = len(engine.heard)
            engine.ask(peer.HOURS, peer.LOGGER)
            engine.ask(peer.CLAIM, peer.EVERYONE)
            _await(engine, asked, peer.CLAIM, peer.NOBODY, but_not=LOWER_NAME)
            steps["lower"] = engine.heard[start:]
            daemon.kill()
    return {"dump": dump, "heard": steps, "records": gateway.records()}


def outages(bench, gateway):
    """The engine has another speed after each outage, so that no record can pass for a later one."""
    channel = gateway.channel
    gateway.wait_until_ready()
    for outage, rpm in RPM_AFTER.items():
        before = gateway.agent.stderr.count("Cannot")
        if "down" in outage:
            ip_link("set", channel, "down")
        if "deleted" in outage:
            ip_link("delete", channel)
        gateway.agent.wait_for(
            lambda before=before: gateway.agent.stderr.count("Cannot") > before, "the loss of the bus"
        )
        make_interface(channel)
        with bench.engine_speed(channel, rpm):
            gateway.agent.wait_for(
                lambda rpm=rpm: any(speed_rpm(record) == rpm for record in gateway.records()),
                f"a record at {rpm} rpm",
            )
    return {"status": gateway.agent.stop(), "log": gateway.agent.stderr, "records": gateway.records()}


def speed_rpm(record):
    return record.get("values", {}).get("engine_speed_rpm")


def _has_vin_and_faults(gateway):
    records = gateway.records()
    return any("vin" in record.get("identity", {}) for record in records) and records[-1].get("faults")


def _await(engine, start, pgn, source, but_not=0):
    unwanted = but_not.to_bytes(8, "little").hex()
    wait_until(
        lambda: any(
            (message["pgn"], message["source"]) == (pgn, source) and message["data"] != unwanted
            for message in engine.heard[start:]
        ),
        f"PGN {pgn} from {source}; the kernel delivered {engine.heard[start:]}",
    )
