"""A TCP proxy from one loopback port to another, which can be slow or break."""

import queue
import socket
import threading
import time
from contextlib import suppress


class Proxy:
    """`round_trip` seconds are added, half each way, without limiting how much is in flight.

    While `cut_after` is set, a connection is dropped once its client has sent that many bytes.
    """

    def __init__(self, to_port, *, port=0, round_trip=0):
        self.to_port, self.port, self.round_trip, self.cut_after = to_port, port, round_trip, None
        self._sockets = set()

    def __enter__(self):
        self._listener = socket.create_server(("127.0.0.1", self.port))
        self.port = self._listener.getsockname()[1]
        _spawn(self._accept)
        return self

    def __exit__(self, *_):
        _close(self._listener, *self._sockets)

    def _accept(self):
        with suppress(OSError):
            while True:
                _spawn(self._join, self._listener.accept()[0])

    def _join(self, client):
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self.to_port)) as server:
            self._sockets |= {client, server}
            back = _spawn(self._carry, server, client, None)
            self._carry(client, server, self.cut_after)
            back.join()
            self._sockets -= {client, server}

    def _carry(self, source, sink, limit):
        line, carried = queue.SimpleQueue(), 0
        delivering = _spawn(_deliver, line, sink)
        with suppress(OSError):
            while data := source.recv(1024 * 1024):
                carried += len(data)
                if limit is not None and carried > limit:
                    _close(source, sink)
                    break
                line.put((time.monotonic() + self.round_trip / 2, data))
        line.put(None)
        delivering.join()


def _deliver(line, sink):
    with suppress(OSError):
        sink.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for due, data in iter(line.get, None):
            if (wait := due - time.monotonic()) > 0:
                time.sleep(wait)
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)


def _spawn(target, *arguments):
    thread = threading.Thread(target=target, args=arguments, daemon=True)
    thread.start()
    return thread


def _close(*sockets):
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)
        each.close()
