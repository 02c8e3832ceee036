"""Debian's ActiveMQ, as a child process on loopback."""

import socket
import subprocess
import tempfile
from pathlib import Path
from xml.sax.saxutils import quoteattr

from tests.support.needs import missing, program

from .process import ServerProcess, free_port

HOME = Path("/usr/share/activemq")

_CONFIGURATION = """\
<beans xmlns="http://www.springframework.org/schema/beans" xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance"
 xsi:schemaLocation="http://www.springframework.org/schema/beans
  http://www.springframework.org/schema/beans/spring-beans-2.0.xsd
  http://activemq.apache.org/schema/core http://activemq.apache.org/schema/core/activemq-core.xsd">
 <broker xmlns="http://activemq.apache.org/schema/core" useJmx="false" persistent="false" dataDirectory="data">
  {plugins}
  <transportConnectors>{connectors}</transportConnectors>
 </broker>
</beans>
"""
_LOGIN = """<plugins><simpleAuthenticationPlugin><users>
<authenticationUser username={} password={} groups="users"/>
</users></simpleAuthenticationPlugin></plugins>"""


class ActiveMQ:
    """STOMP on `port`, OpenWire alone on `openwire_port`, and with a `certificate` STOMP over TLS on `tls_port`.

    `login` is a (user, password) pair. Virtual topics work as in the stock configuration. It keeps everything
    in memory: after `stop` and `start` it is empty, on the same ports.
    """

    def __init__(self, *, login=None, certificate=None):
        self.login = login
        self.certificate = certificate
        ports = set()
        while len(ports) < 3:
            ports.add(free_port())
        self.port, self.openwire_port, self.tls_port = ports
        self.url = f"tcp://127.0.0.1:{self.port}"

    def environment(self):
        names = ("SPRING_ACTIVEMQ_USER", "SPRING_ACTIVEMQ_PASSWORD")
        return {"SPRING_ACTIVEMQ_BROKER_URL": self.url, **dict(zip(names, self.login or (), strict=False))}

    def create_queue(self, name):
        """A queue of a virtual topic collects messages only once it exists, and subscribing makes it."""
        self._exchange("SUBSCRIBE", {"destination": f"/queue/{name}", "id": "0", "selector": "1 = 0"})

    def publish(self, queue, body, headers=None):
        """As Fedora does: a persistent text message. `queue` may be `/topic/NAME`."""
        destination = queue if queue.startswith("/") else f"/queue/{queue}"
        self._exchange("SEND", {**(headers or {}), "destination": destination, "persistent": "true"}, body)

    def start(self):
        self._process.start()

    def stop(self):
        self._process.stop()

    def __enter__(self):
        if not HOME.exists():
            missing("activemq is not installed")
        self._folder = tempfile.TemporaryDirectory(prefix="activemq-")
        folder = Path(self._folder.name)
        self._configure(folder)
        self._process = ServerProcess(
            [
                *(program("java"), "-Xmx256m", "-XX:TieredStopAtLevel=1", f"-Dactivemq.home={HOME}"),
                *(f"-Dactivemq.{name}={folder}" for name in ("base", "conf", "data")),
                *(self._key_store(folder) if self.certificate else ()),
                *("-jar", HOME / "bin/activemq.jar", "start", f"xbean:file:{folder}/activemq.xml"),
            ],
            port=self.port,
            log=folder / "log",
            cwd=folder,
        )
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        self._folder.cleanup()

    def _exchange(self, command, headers, body=b""):
        login = dict(zip(("login", "passcode"), self.login or (), strict=False))
        with socket.create_connection(("127.0.0.1", self.port), 60) as wire, wire.makefile("rb") as replies:
            for frame, answer in [
                (_frame("CONNECT", {"accept-version": "1.2", "host": "localhost", **login}), b"CONNECTED"),
                (_frame(command, {**_escaped(headers), "receipt": "1"}, body), b"RECEIPT"),
                (_frame("DISCONNECT", {"receipt": "2"}), b"RECEIPT"),
            ]:
                wire.sendall(frame)
                reply = b""
                while (byte := replies.read(1)) not in (b"\0", b""):
                    reply += byte
                assert reply.lstrip().startswith(answer), reply[:500]

    def _configure(self, folder):
        # Connectors open in order, so the one that `start` waits for comes last.
        secure = [("stomp+ssl", self.tls_port)] if self.certificate else []
        connectors = "".join(
            f'<transportConnector uri="{scheme}://127.0.0.1:{port}"/>'
            for scheme, port in [("tcp", self.openwire_port), *secure, ("stomp", self.port)]
        )
        plugins = _LOGIN.format(*map(quoteattr, self.login)) if self.login else ""
        (folder / "activemq.xml").write_text(_CONFIGURATION.format(plugins=plugins, connectors=connectors))

    def _key_store(self, folder):
        store = folder / "broker.p12"
        subprocess.run(
            [
                *(program("openssl"), "pkcs12", "-export", "-passout", "pass:testing", "-out", store),
                *("-in", self.certificate.cert, "-inkey", self.certificate.key),
            ],
            check=True,
        )
        return f"-Djavax.net.ssl.keyStore={store}", "-Djavax.net.ssl.keyStorePassword=testing"


def _frame(command, headers, body=b""):
    head = "".join(f"{name}:{value}\n" for name, value in headers.items())
    return f"{command}\n{head}\n".encode() + body + b"\0"


def _escaped(headers):
    escapes = str.maketrans({"\\": "\\\\", ":": "\\c", "\n": "\\n", "\r": "\\r"})
    return {name: value.translate(escapes) for name, value in headers.items()}
