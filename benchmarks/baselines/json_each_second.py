"""The usual first telemetry script: the current values as compact JSON, once a second, with paho at QoS 1."""

import json
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

from cleanhours.protocol.record import Record

TIMEOUT_S = 60


@contextmanager
def connected(host: str, port: int, identity_file: Path) -> Iterator[mqtt.Client]:
    context = ssl.create_default_context(cafile=identity_file)
    context.load_cert_chain(identity_file)
    client = mqtt.Client(CallbackAPIVersion.VERSION2)
    client.tls_set_context(context)
    client.connect(host, port, keepalive=300)
    client.loop_start()
    try:
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


def send_minute(client: mqtt.Client, topic: str, record: Record) -> None:
    """Sixty messages, each with the signals of this record."""
    values = {name: int(value) if value.is_integer() else value for name, value in record.values.items()}
    meters = {"hour_meter_h": record.hour_meter[-1].value, "total_fuel_l": record.total_fuel[-1].value}
    for second in range(60):
        message: dict[str, object] = {
            "time": record.clock_ms // 1000 + second,
            **values,
            **meters,
            "faults": [],
        }
        sent = client.publish(topic, json.dumps(message, separators=(",", ":")), qos=1)
    sent.wait_for_publish(TIMEOUT_S)
