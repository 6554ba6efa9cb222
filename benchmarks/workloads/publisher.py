"""Publishes prepared messages from a process of its own, and collects the receipts."""

import multiprocessing
import threading
from multiprocessing.connection import Connection
from typing import Any, Self

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion, MQTTProtocolVersion

from cleanhours.protocol.topics import ANY_GATEWAY, TopicKind, topic

TIMEOUT_S = 120


class Publisher:
    """One connection speaks for all gateways."""

    def __init__(self, host: str, port: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs, host, port), daemon=True)
        self._process.start()
        theirs.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.join()

    def load(self, messages: list[tuple[str, bytes]], qos: int, wants_receipts: bool) -> None:
        self._pipe.send((messages, qos, wants_receipts))
        self._pipe.recv()

    def publish(self) -> list[tuple[str, bytes]]:
        """Returns once all are on their way; or if receipts are wanted, with one for each."""
        self._pipe.send(None)
        receipts: list[tuple[str, bytes]] = self._pipe.recv()
        return receipts


def _serve(pipe: Connection, host: str, port: int) -> None:
    receipts: list[tuple[str, bytes]] = []
    messages: list[tuple[str, bytes]] = []
    subscribed, answered = threading.Event(), threading.Event()

    def hear(_client: mqtt.Client, _data: Any, message: mqtt.MQTTMessage) -> None:
        receipts.append((message.topic, bytes(message.payload)))
        if len(receipts) == len(messages):
            answered.set()

    client = mqtt.Client(CallbackAPIVersion.VERSION2, protocol=MQTTProtocolVersion.MQTTv5)
    client.on_message, client.on_subscribe = hear, lambda *_: subscribed.set()
    client.connect(host, port)
    client.subscribe(topic(ANY_GATEWAY, TopicKind.RECEIPTS), qos=0)
    client.loop_start()
    subscribed.wait()
    while True:
        messages, qos, wants_receipts = pipe.recv()
        receipts.clear()
        answered.clear()
        pipe.send(None)
        pipe.recv()
        for name, payload in messages:
            client.publish(name, payload, qos)
        if wants_receipts:
            answered.wait(TIMEOUT_S)
        pipe.send(receipts)
