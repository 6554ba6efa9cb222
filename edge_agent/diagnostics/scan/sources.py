"""Scans a log or a live channel."""

import re
import secrets
import time
from itertools import chain
from pathlib import Path

from cleanhours.core.errors import UserError
from edge_agent.canbus.clock import BootClock
from edge_agent.config import Config
from edge_agent.diagnostics import advice
from edge_agent.diagnostics.scan.findings import ScanCollector, ScanResult
from edge_agent.logs import TimeBase, open_log
from edge_agent.metering.meter import Meter


def scan_source(source: str, config: Config, seconds: float, live: bool = False) -> ScanResult:
    looks_like_channel = source == config.bus.channel or re.fullmatch(r"[a-z]*can\d+", source)
    if live or (looks_like_channel and not Path(source).exists()):
        return scan_channel(source, config, seconds)
    return scan_log(Path(source), config)


def scan_log(path: str | Path, config: Config | None = None) -> ScanResult:
    settings = (config or Config()).meter_settings()
    meter = Meter(settings)
    survey = ScanCollector(meter, settings)
    with open_log(Path(path)) as log:
        for measured in meter.measure(chain.from_iterable(log.batches(meter.decoder.pgns))):
            survey.add(measured)
        findings = survey.findings(str(path), has_times=log.times is not TimeBase.NONE)
        findings.format, findings.frames, findings.skipped_lines = log.format, log.frames, log.skipped_lines
        findings.advice += log.warnings
        if problem := log.problem:
            findings.advice.append(problem)
            findings.understood = findings.can_be_metered
        if log.times is TimeBase.NONE:
            findings.advice.append(
                "The log has no time stamps, so it gives no hours. Record with 'candump -L'."
            )
    if meter.recorder.steps_back:
        findings.advice.append(
            f"Its time steps back {meter.recorder.steps_back} time(s). A scan adds up every stretch; "
            "an import counts each instant once."
        )
    if findings.understood:
        findings.advice += advice.about_signals(meter.decoder.senders, False, settings.engine_address)
    return findings


def scan_channel(channel: str, config: Config, seconds: float) -> ScanResult:
    # python-can is slow to import, and most logs do without it.
    from edge_agent.canbus.interface import cannot_read, close_quietly, open_bus
    from edge_agent.j1939.node import Node, make_name
    from edge_agent.metering.bus_reader import BusLostError, BusReader

    settings = config.meter_settings()
    tap = BusReader(
        settings, BootClock(), Node(make_name(secrets.token_bytes())) if config.bus.requests else None
    )
    survey = ScanCollector(tap.meter, settings)
    bus = open_bus(config.bus.interface, channel, config.bus.bitrate)
    deadline_s = time.monotonic() + seconds
    try:
        while time.monotonic() < deadline_s:
            if tap.poll(bus):
                for measured in tap.meter.take():
                    survey.add(measured)
    except BusLostError as error:
        raise UserError(cannot_read(config.bus.interface, channel, str(error))) from error
    finally:
        close_quietly(bus)
    for measured in tap.meter.measure(()):
        survey.add(measured)
    findings = survey.findings(channel)
    findings.frames = tap.frames
    findings.advice += advice.about_sending(tap.send_problem, tap.node)
    if tap.frames:
        findings.advice += advice.about_signals(
            tap.meter.decoder.senders, config.bus.requests, settings.engine_address
        )
    else:
        findings.advice += advice.silent_bus(channel, saw_errors=tap.error_frames > 0)
    return findings
