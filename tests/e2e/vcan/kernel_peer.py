"""Nodes on the Linux kernel's J1939 stack, which builds their identifiers and runs their transfers."""

import select
import socket
import threading
from contextlib import suppress

REQUEST, ACKNOWLEDGEMENT, CLAIM = 59904, 59392, 60928
HOURS, TOTAL_FUEL, VIN, DM1 = 65253, 65257, 65260, 65226
LOGGER, NOBODY, EVERYONE = 251, 254, 255

VIN_TEXT = "KERNEL0PEER000017"
_ANSWERS = {
    HOURS: bytes.fromhex("A5490100FFFFFFFF"),  # 4219.45 h
    TOTAL_FUEL: bytes.fromhex("FFFFFFFF39300000"),  # 6172.5 L
    VIN: f"{VIN_TEXT}*".encode(),
}
_THREE_FAULTS = bytes.fromhex("04FF B30C1001 BB121F01 08F0E301")  # 3251/16, 4795/31, 520200/3


def open_node(channel, address, name=socket.J1939_NO_NAME):
    node = socket.socket(socket.AF_CAN, socket.SOCK_DGRAM, socket.CAN_J1939)
    node.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
    node.bind((channel, name, socket.J1939_NO_PGN, address))
    return node


def send(node, pgn, destination, data):
    node.sendto(data, (node.getsockname()[0], socket.J1939_NO_NAME, pgn, destination))


class KernelEngine:
    """Address 0. Answers requests, refuses what it does not have, and repeats its faults."""

    def __init__(self, channel):
        self.heard = []  # As the kernel delivered it. `name` is the claim that it holds for the source.
        self._node = open_node(channel, 0)
        self._stop = threading.Event()
        self._threads = [threading.Thread(target=work) for work in (self._listen, self._repeat_faults)]

    def __enter__(self):
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_):
        self._stop.set()
        for thread in self._threads:
            thread.join()
        self._node.close()

    def ask(self, pgn, destination):
        send(self._node, REQUEST, destination, pgn.to_bytes(3, "little"))

    def _repeat_faults(self):
        while not self._stop.wait(1):
            send(self._node, DM1, EVERYONE, _THREE_FAULTS)

    def _listen(self):
        while not self._stop.is_set():
            if select.select([self._node], [], [], 0.25)[0]:
                with suppress(OSError):  # The kernel reports a transfer that timed out here.
                    data, (_, name, pgn, source) = self._node.recvfrom(1785)
                    self.heard.append({"pgn": pgn, "source": source, "name": name, "data": data.hex()})
                    if pgn == REQUEST and source == LOGGER:
                        self._answer(int.from_bytes(data, "little"))

    def _answer(self, pgn):
        if pgn in _ANSWERS:
            send(self._node, pgn, LOGGER if len(_ANSWERS[pgn]) > 8 else EVERYONE, _ANSWERS[pgn])
        else:
            send(
                self._node,
                ACKNOWLEDGEMENT,
                EVERYONE,
                bytes([1, 255, 255, 255, LOGGER]) + pgn.to_bytes(3, "little"),
            )
