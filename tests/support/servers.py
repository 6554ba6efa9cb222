import queue
import shutil
import time

import paho.mqtt.client as mqtt
import pytest

from simulators.services import InfluxServer

PATIENCE_S = 30


def require_influxd():
    require_program("influxd", "influxdb")
    if not InfluxServer.installed():
        pytest.skip("The influxd on PATH is not 1.x. Install it: sudo apt-get install influxdb")


def wait_until(condition):
    deadline_s = time.monotonic() + PATIENCE_S
    while not condition():
        assert time.monotonic() < deadline_s
        time.sleep(0.01)


class Peer:
    """A paho client whose callbacks land in queues."""

    def __init__(self, port, name, protocol=mqtt.MQTTv311, will=None, properties=None, **options):
        self.events, self.messages = queue.Queue(), queue.Queue()
        self.client = mqtt.Client(
            mqtt.CallbackAPIVersion.VERSION2, name, protocol=protocol, reconnect_on_failure=False, **options
        )
        self.client.on_connect = lambda c, u, f, reason, p: self.events.put(("connect", reason.value))
        self.client.on_disconnect = lambda c, u, f, reason, p: self.events.put(("disconnect", reason.value))
        self.client.on_subscribe = lambda c, u, m, reasons, p: self.events.put(("suback", reasons[0].value))
        self.client.on_message = lambda c, u, message: self.messages.put((message.topic, message.payload))
        if will:
            self.client.will_set(*will, qos=1)
        self.client.connect("127.0.0.1", port, properties=properties)
        self.client.loop_start()
        self.connack = self.next_event()

    def next_event(self):
        return self.events.get(timeout=PATIENCE_S)

    def next_message(self):
        return self.messages.get(timeout=PATIENCE_S)

    def subscribe(self, topic):
        self.client.subscribe(topic, qos=1)
        assert self.next_event() == ("suback", 1)
        return self

    def publish(self, topic, payload, retain=False):
        self.client.publish(topic, payload, qos=1, retain=retain).wait_for_publish(PATIENCE_S)

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()


@pytest.fixture
def connect():
    peers = []

    def connect(*arguments, **options):
        peers.append(Peer(*arguments, **options))
        return peers[-1]

    yield connect
    for peer in peers:
        peer.close()


def require_program(name, debian_package):
    path = shutil.which(name)
    if path is None:
        pytest.skip(f"{name} is not on PATH. Install it: sudo apt-get install {debian_package}")
    return path
