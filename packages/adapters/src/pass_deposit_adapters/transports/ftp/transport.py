"""An FTP server as the site of a drop."""

import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date

from ...config.entry import BINDING, Entry
from ..drop import DropTransport, Folder
from .config import Config
from .folder import FtpFolder
from .session import logged_in


@dataclass(frozen=True, slots=True)
class FtpSite:
    config: Config
    tls: ssl.SSLContext | None

    @property
    def address(self) -> str:
        directory = re.sub("/+", "/", self.config.default_directory + "/")
        return f"ftp {self.config.account} {self.config.default_directory and directory}"

    @contextmanager
    def open(self, day: date) -> Iterator[Folder]:
        with logged_in(self.config, self.tls) as session:
            yield FtpFolder(session, self.config.directory_on(day))

    def check(self) -> str:
        base = self.config.undated_directory
        with logged_in(self.config, self.tls) as session:
            missing = FtpFolder(session, base).enter()
        words = f"{'FTPS' if self.tls else 'unencrypted FTP'} as {self.config.account}"
        return f"{words}; the first deposit will try to make the directory {base}" if missing else words


def create(entry: Entry) -> DropTransport:
    config = entry.binding(Config)
    if config.data_type == "ascii":
        entry.warn(f"{BINDING}.data-type", 'ascii would damage a package, so it goes as binary; set "binary"')
    try:
        tls = ssl.create_default_context(cafile=config.ca_file) if config.encrypted else None
    except OSError:
        raise entry.error(f"{BINDING}.ca-file", "must be a readable file of PEM certificates") from None
    return DropTransport(site=FtpSite(config, tls), overwrite=config.overwrite, rename=config.rename)
