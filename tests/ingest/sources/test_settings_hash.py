"""The expected hashes are those that 9b09079 stored with a log."""

from edge_agent.j1939.mapped import BitField, MappedSignal, Multiplexer
from edge_agent.j1939.signals import SIGNALS
from edge_agent.metering.back_pressure import BackPressureRule
from edge_agent.metering.meter import MeterSettings
from edge_agent.metering.recorder import RecorderSettings
from ingest.sources.can_log import settings_hash


def test_the_hash_of_a_logs_settings_is_the_released_one():
    multiplexers = (Multiplexer(BitField(0, 8), (2,)),)
    signal = MappedSignal("dpf_pressure_kpa", None, 65280, 8, 16, 0.1, source=61, multiplexers=multiplexers)
    mapped = MeterSettings(None, (signal,), RecorderSettings(30.0), BackPressureRule(1.0, None, 1200, 60))

    assert list(map(settings_hash, [MeterSettings(), MeterSettings(3, SIGNALS[:2]), mapped])) == [
        "",
        "eba630416af5ec2edc116961375454b2f30b69555b7453647052f72786aa99df",
        "6fc7fbd0739cfb74a378d0d88462e7f57f5de7c3b52e932776482d67958a2b61",
    ]
