"""An event loop whose connections send, in one system call, all that was written in one of its turns.

asyncssh writes twice for every 32 KiB. Each such call also hands the interpreter to the thread that is
packaging, and has to wait to get it back.
"""

import asyncio
from collections.abc import Callable
from typing import Any, cast


class GatheringLoop(asyncio.SelectorEventLoop):
    async def create_connection(
        self, protocol_factory: Callable[[], Any], *place: Any, **options: Any
    ) -> Any:
        transport, wire = await super().create_connection(
            lambda: _Wire(protocol_factory()), *place, **options
        )
        return transport, wire.protocol


class _Wire(asyncio.Protocol):
    """The protocol to the socket, and the transport to `protocol`."""

    def __init__(self, protocol: asyncio.Protocol) -> None:
        self.protocol = protocol
        self._written: list[bytes] = []

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self.protocol.connection_made(cast(asyncio.Transport, self))

    def data_received(self, data: bytes) -> None:
        self.protocol.data_received(data)

    def eof_received(self) -> bool | None:
        return self.protocol.eof_received()

    def connection_lost(self, exc: Exception | None) -> None:
        self.protocol.connection_lost(exc)

    def get_extra_info(self, name: str, default: object = None) -> object:
        return self._transport.get_extra_info(name, default)

    def write(self, data: bytes) -> None:
        if not self._written:
            asyncio.get_running_loop().call_soon(self._send)
        self._written.append(data)

    def abort(self) -> None:
        self._send()
        self._transport.abort()

    def _send(self) -> None:
        if not self._transport.is_closing():
            self._transport.write(b"".join(self._written))
        self._written.clear()
