"""A directory on an FTP server."""

import ftplib
import posixpath
import re
from contextlib import AbstractContextManager

from pass_deposit_domain.errors import PassingError

from ..drop import Folder, Name, RefusalError, Write
from .session import ReplyError, Session
from .upload import end_transfer, storing

_TEMPORARY_PREFIX = "_"
"""Not a dot: servers leave such files out of listings, where a missing name is taken as proof."""
_NO_SUCH_FILE = re.compile(
    r"550 .*(no such file|not found|cannot find the file|does not exist)", re.IGNORECASE
)
_EMPTY_LISTING = re.compile(r"[45]50 .*no files", re.IGNORECASE)
_MOST_LISTING_BYTES = 16 * 1024 * 1024


class FtpFolder(Folder):
    """It works from inside the directory, with bare file names, which every server reads alike."""

    def __init__(self, session: Session, directory: str) -> None:
        self._session = session
        self._steps = ["/"] * directory.startswith("/") + [
            each for each in directory.split("/") if each not in ("", ".")
        ]
        self._depth = 0

    def enter(self) -> ReplyError | None:
        """Go as far in as the server allows. Returns its refusal of the next step."""
        try:
            for step in self._steps[self._depth :]:
                self._command(f"opening the directory {self._so_far}", f"CWD {step}")
                self._depth += 1
        except ReplyError as refusal:
            return refusal
        return None

    def prepare(self) -> None:
        while self.enter():
            depth = self._depth
            try:
                self._command(f"making the directory {self._so_far}", f"MKD {self._steps[depth]}")
            except ReplyError:
                # Another deposit may have made it just now.
                if self.enter() and self._depth == depth:
                    raise
            if (refusal := self.enter()) and self._depth == depth:
                raise refusal

    def create(self, name: Name) -> AbstractContextManager[Write]:
        return storing(self._session, _spelt(name), f"writing {name.package}")

    def size(self, name: Name) -> int | None:
        if refusal := self.enter():
            return self._confirm_absent(self._steps[self._depth], refusal)
        try:
            reply = self._command(f"looking for {name.package}", f"SIZE {_spelt(name)}")
        except ReplyError as error:
            if error.reply.startswith(("500", "502")):
                raise RefusalError(f'{error}. If it lacks the SIZE command, set "rename": false') from None
            return self._confirm_absent(_spelt(name), error)
        if size := re.fullmatch(r"213 +([0-9]{1,15})\s*", reply):
            return int(size[1])
        raise PassingError(f"the server does not tell the size of {name.package}")

    def rename(self, name: Name, *, overwrite: bool) -> None:
        try:
            with self._session.doing(f"renaming {name.package}") as client:
                client.rename(_spelt(name), name.package)
        except ReplyError as error:
            raise RefusalError(f'{error}. If it forbids renaming, set "rename": false') from None

    def remove(self, name: Name) -> None:
        self._command("tidying", f"DELE {_spelt(name)}")

    def settle(self) -> None:
        """FTP has no command that flushes."""

    @property
    def _so_far(self) -> str:
        return posixpath.join(*self._steps[: self._depth + 1])

    def _command(self, step: str, command: str) -> str:
        with self._session.doing(step) as client:
            return client.voidcmd(command)

    def _confirm_absent(self, entry: str, refusal: ReplyError) -> int | None:
        """550 stands for "no such file" and for "not allowed" alike, so its words or a listing must decide."""
        if _NO_SUCH_FILE.match(refusal.reply.replace(entry, "")):
            return None
        listable = refusal.reply.startswith("550") and not entry.startswith((".", "/"))
        if listable and entry not in self._listing():
            return None
        raise refusal

    def _listing(self) -> set[str]:
        step, listing = "listing the directory", bytearray()
        try:
            with self._session.doing(step) as client:
                data = client.transfercmd("NLST")
            with data:
                with self._session.doing(step):
                    while piece := data.recv(65536):
                        listing += piece
                        if len(listing) > _MOST_LISTING_BYTES:
                            raise ftplib.error_proto("a listing that does not end")
                verdict = end_transfer(self._session, data, step)
        except ReplyError as refusal:
            if _EMPTY_LISTING.match(refusal.reply):
                return set()
            raise
        # vsftpd: "226 Transfer done (but failed to open directory)."
        if "fail" in verdict.lower():
            raise RefusalError(f"{step}: the server does not allow it")
        return {posixpath.basename(each) for each in listing.decode(errors="replace").splitlines()}


def _spelt(name: Name) -> str:
    return name.spelt(_TEMPORARY_PREFIX)
