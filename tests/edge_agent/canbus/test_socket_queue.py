import socket
import sys

import pytest

from edge_agent.canbus.socket_queue import SocketQueue


@pytest.mark.skipif(sys.platform != "linux", reason="SocketCAN is Linux's")
def test_an_overflow_is_counted_and_told_once(caplog):
    """The kernel counts drops in the same way for any datagram socket."""
    with socket.socket(type=socket.SOCK_DGRAM) as receiver, socket.socket(type=socket.SOCK_DGRAM) as sender:
        receiver.bind(("127.0.0.1", 0))
        queue = SocketQueue(receiver)
        queue.check()
        assert caplog.messages == []

        receiver.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1)
        for _ in range(100):
            sender.sendto(bytes(16), receiver.getsockname())
        queue.check()
        queue.check()
    assert 50 < queue.dropped < 100
    assert len(caplog.messages) == 1
