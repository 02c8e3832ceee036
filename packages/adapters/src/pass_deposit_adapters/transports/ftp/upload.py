"""STOR, in each of the three transfer modes of RFC 959, section 3.4."""

import socket
import ssl
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from pass_deposit_domain.errors import DepositError

from ..drop import Write
from .config import Mode
from .session import ReplyError, Session

_END_OF_FILE = {"stream": b"", "block": b"\x40\x00\x00", "compressed": b"\x00\x40"}
_PIECE_BYTES = 0xFFFF
"""The longest block. The timeout applies to each piece, so a slow line does not pass for silence."""
_LONGEST_STRING = 0x7F


@contextmanager
def storing(session: Session, path: str, step: str) -> Iterator[Write]:
    with _in_mode(session, step) as mode:
        with session.doing(step) as client:
            data = client.transfercmd(f"STOR {path}")

        def send(framed: bytes | memoryview) -> None:
            with session.doing(step) as client:
                try:
                    data.sendall(framed)
                except (ConnectionError, ssl.SSLError):
                    # A server whose disk is full hangs up, and says why on the control connection.
                    data.close()
                    client.voidresp()
                    raise

        def write(chunk: bytes) -> None:
            for start in range(0, len(chunk), _PIECE_BYTES):
                send(_framed(memoryview(chunk)[start : start + _PIECE_BYTES], mode))

        with data:
            try:
                yield write
                send(_END_OF_FILE[mode])
            except DepositError:
                if data.fileno() >= 0:
                    with suppress(DepositError):
                        end_transfer(session, data, step)
                raise
            except BaseException:
                session.abandon()
                raise
            end_transfer(session, data, step)


def end_transfer(session: Session, data: socket.socket, step: str) -> str:
    """Closes the data connection, and returns the server's verdict."""
    with session.doing(step) as client:
        if isinstance(data, ssl.SSLSocket):
            # Not every server returns the TLS farewell.
            with suppress(OSError):
                data.unwrap()
        data.close()
        return client.voidresp()


@contextmanager
def _in_mode(session: Session, step: str) -> Iterator[Mode]:
    """Few servers know any mode but stream. The file that they store is the same."""
    mode = session.config.transfer_mode
    if mode != "stream":
        try:
            with session.doing(step) as client:
                client.voidcmd(f"MODE {mode[0].upper()}")
        except ReplyError:
            mode = "stream"
    try:
        yield mode
    finally:
        if mode != "stream":
            # Listings are read as a stream.
            try:
                with session.doing(step) as client:
                    client.voidcmd("MODE S")
            except DepositError:
                session.abandon()


def _framed(piece: memoryview, mode: Mode) -> bytes | memoryview:
    if mode == "block":
        return b"\x00" + len(piece).to_bytes(2) + piece
    if mode == "compressed":
        # An archive has no runs worth encoding, so all of it goes as plain strings.
        strings = (piece[at : at + _LONGEST_STRING] for at in range(0, len(piece), _LONGEST_STRING))
        return b"".join(len(each).to_bytes(1) + each for each in strings)
    return piece
