"""One logged-in STOMP connection, whose calls wait for the broker's receipt."""

import itertools
import ssl
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

from stomp.protocol import Protocol12

from pass_deposit_domain.errors import BrokerError

from ...web import excerpt
from .settings import Address, StompSettings
from .wire import Wire

_LOGIN = "login"


def connect(settings: StompSettings) -> "Connection":
    """To the first address that lets us in."""
    problems = []
    for address in settings.addresses():
        try:
            return Connection(address, settings)
        except BrokerError as error:
            problems.append(str(error))
    raise BrokerError("; ".join(problems))


class Connection:
    """Safe from any thread. Once `alive` is false it stays so. stomp.py's thread calls the `on_...` methods."""

    def __init__(self, address: Address, settings: StompSettings) -> None:
        self.address = address
        self.server = "a STOMP broker"
        self._timeout = settings.timeout
        self._changed = threading.Condition()
        self._numbers = itertools.count()
        self._answered: set[str] = set()
        self._fault: str | None = None
        self._on_message: Callable[[bytes, dict[str, str]], None] = lambda *_: None
        try:
            tls = (
                ssl.create_default_context(cafile=settings.pass_deposit_stomp_ca_file)
                if address.tls
                else None
            )
            self._wire = Wire(address, self._timeout, tls)
            self._protocol = Protocol12(self._wire, auto_content_length=False)
            self._wire.set_listener("pass-deposit", self)
            self._wire.start()
        except ssl.SSLCertVerificationError as error:
            raise BrokerError(
                f"ActiveMQ at {address}: its certificate is not trusted ({error.verify_message}); "
                "correct the host name, or name the authority's certificate in PASS_DEPOSIT_STOMP_CA_FILE"
            ) from None
        except OSError as error:
            raise BrokerError(f"ActiveMQ at {address}: cannot connect ({error})") from None
        self._log_in(settings)

    @property
    def alive(self) -> bool:
        return self._fault is None

    def error(self) -> BrokerError:
        return BrokerError(f"ActiveMQ at {self.address}: {self._fault}")

    def subscribe(
        self,
        destination: str,
        headers: Mapping[str, str],
        on_message: Callable[[bytes, dict[str, str]], None],
    ) -> None:
        self._on_message = on_message
        self.ask("SUBSCRIBE", {"destination": destination, "id": "0", "ack": "client-individual", **headers})

    def ask(self, command: str, headers: Mapping[str, str], body: bytes = b"") -> None:
        receipt = str(next(self._numbers))
        self.tell(command, {**headers, "receipt": receipt}, body)
        self._await(receipt, "no receipt came in time")

    def tell(self, command: str, headers: Mapping[str, str], body: bytes = b"") -> None:
        """Nothing confirms it, and it never raises."""
        try:
            self._protocol.send_frame(command, dict(headers), body)
        except OSError as error:
            self._end(f"the connection broke ({error})")

    def close(self) -> None:
        """The receipt shows that the broker has read every acknowledgement."""
        with suppress(BrokerError):
            self.ask("DISCONNECT", {})
        self._end("the connection is closed")

    def on_connected(self, frame: Any) -> None:
        self.server = excerpt(frame.headers.get("server", self.server), 60)
        asked = frame.headers.get("heart-beat", "0").partition(",")[0].strip()
        every = int(asked[:9]) / 1000 if asked.isdecimal() else 0
        self._wire.patience = 3 * max(every, self._timeout) if every else None
        self._answer(_LOGIN)

    def on_receipt(self, frame: Any) -> None:
        self._answer(frame.headers["receipt-id"])

    def on_message(self, frame: Any) -> None:
        self._on_message(frame.body, frame.headers)

    def on_error(self, frame: Any) -> None:
        words = excerpt(frame.headers.get("message", "no reason given"), 200)
        mend = "" if self._wire.connected else "; check SPRING_ACTIVEMQ_USER and SPRING_ACTIVEMQ_PASSWORD"
        self._end(f"refused ({words}){mend}")

    def on_disconnected(self) -> None:
        self._end(self._wire.fault or "the connection broke")

    def _log_in(self, settings: StompSettings) -> None:
        password = settings.spring_activemq_password
        # If this write fails, the reading thread knows better why.
        with suppress(OSError):
            self._protocol.connect(
                settings.spring_activemq_user,
                password.get_secret_value() if password else None,
                headers={"heart-beat": self._wire.heart_beat},
                with_connect_command=True,
            )
        self._await(_LOGIN, "no answer to the login came in time; is this a STOMP port?")

    def _answer(self, receipt: str) -> None:
        with self._changed:
            self._answered.add(receipt)
            self._changed.notify_all()

    def _await(self, receipt: str, silence: str) -> None:
        with self._changed:
            self._changed.wait_for(lambda: receipt in self._answered or not self.alive, self._timeout)
            if receipt in self._answered:
                self._answered.remove(receipt)
                return
        self._end(silence)
        raise self.error()

    def _end(self, fault: str) -> None:
        with self._changed:
            self._fault = self._fault or fault
            self._changed.notify_all()
        self._wire.disconnect_socket()
