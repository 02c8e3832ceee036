"""A file's bytes: from PASS with its credentials, or from a place on the allow-list without them."""

import os
import re
import stat
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import unquote, urljoin

import httpx

from pass_deposit_domain.errors import DepositError, PassingError, PermanentError
from pass_deposit_domain.model import DepositFile
from pass_deposit_domain.ports import Download

from ..config.errors import ConfigError
from ..spool import CHUNK_BYTES
from ..web import NoReplyError, Reply, Web, excerpt
from .places import Place
from .remote import RemoteSettings, connection_broke

_MOST_REDIRECTS = 5
_RDF = re.compile(r"ldp#(?:RDFSource|\w*Container)>")


class PassContent:
    def __init__(
        self,
        *,
        own_url: Callable[[str], str | None],
        credentials: Mapping[str, str],
        settings: RemoteSettings,
        user_agent: str,
    ) -> None:
        """`own_url` gives the address at which PASS serves a location, or None if that is no file of PASS."""
        self._own_url = own_url
        self._credentials = credentials
        self._allowed = _allow_list(settings.pass_deposit_content_allow)
        self._timeout = settings.timeout
        self._web = Web(timeout=settings.timeout, user_agent=user_agent)

    @contextmanager
    def open(self, file: DepositFile) -> Iterator[Download]:
        step = f'fetching "{excerpt(file.name, 100)}"'
        with ExitStack() as stack:
            if url := self._own_url(file.location):
                yield self._from_pass(stack, url, step)
            elif (place := self._admit(file.location)) is None:
                raise _not_allowed(step)
            elif place.scheme == "file":
                yield self._from_disk(stack, place, step)
            elif place.scheme == "s3":
                from .s3_content import open_object

                size, chunks = stack.enter_context(open_object(place, step=step, timeout=self._timeout))
                yield Download(size, _exactly(size, chunks, step))
            else:
                yield self._from_web(stack, file.location, step)

    def close(self) -> None:
        self._web.close()

    def _admit(self, location: str) -> Place | None:
        place = Place.of(location)
        return place if place and any(place.below(prefix) is not None for prefix in self._allowed) else None

    def _from_pass(self, stack: ExitStack, url: str, step: str) -> Download:
        # pass-core reports every storage fault as 404, and downloads side by side can cause one.
        response = self._get(stack, url, step, self._credentials)
        if response.status_code == 404:
            response = self._get(stack, url, step, self._credentials)
        if response.status_code == 404:
            raise PassingError(f"{step}: PASS cannot find the file at the moment")
        if _RDF.search(response.headers.get("Link", "")):
            raise PermanentError(f"{step}: its location names a PASS record, not a file; upload it again")
        return self._download(response, step)

    def _from_web(self, stack: ExitStack, url: str, step: str) -> Download:
        for _ in range(_MOST_REDIRECTS + 1):
            response = self._get(stack, url, step, {})
            if not response.has_redirect_location:
                return self._download(response, step)
            try:
                url = urljoin(url, response.headers["Location"])
            except ValueError:
                raise _not_allowed(step) from None
            if not (place := self._admit(url)) or place.scheme not in ("http", "https"):
                raise _not_allowed(step)
        raise PermanentError(f"{step}: the server redirects more than {_MOST_REDIRECTS} times")

    def _from_disk(self, stack: ExitStack, place: Place, step: str) -> Download:
        folders = [_real_path(prefix) for prefix in self._allowed if prefix.scheme == "file"]
        path = _real_path(place)
        if not any(map(path.is_relative_to, folders)):
            raise _not_allowed(step)
        with _disk_faults(step):
            # Opening a named pipe would otherwise wait for ever.
            descriptor = os.open(path, os.O_RDONLY | os.O_NONBLOCK | os.O_NOFOLLOW)
            stack.callback(os.close, descriptor)
            status = os.fstat(descriptor)
        if not stat.S_ISREG(status.st_mode):
            raise PermanentError(f"{step}: its location is not an ordinary file")

        def chunks() -> Iterator[bytes]:
            with _disk_faults(step):
                while chunk := os.read(descriptor, CHUNK_BYTES):
                    yield chunk

        return Download(status.st_size, _exactly(status.st_size, chunks(), step))

    def _get(self, stack: ExitStack, url: str, step: str, headers: Mapping[str, str]) -> httpx.Response:
        def send() -> httpx.Response:
            return stack.enter_context(self._web.stream("GET", url, step=step, headers=headers, follow=False))

        try:
            return send()
        except NoReplyError as error:
            if not connection_broke(error):
                raise
        return send()

    def _download(self, response: httpx.Response, step: str) -> Download:
        if response.status_code != 200:
            raise Reply(step, response.status_code, response.headers, b"", response.url).error()
        chunks = self._web.chunks(response, step=step)
        if "Transfer-Encoding" in response.headers:
            return Download(None, chunks)
        if "Content-Length" not in response.headers:
            raise PassingError(f"{step}: the server gives no length, so a cut-off file would pass for whole")
        size = int(response.headers["Content-Length"])
        return Download(size, _exactly(size, chunks, step))


def _exactly(size: int, chunks: Iterable[bytes], step: str) -> Iterator[bytes]:
    count = 0
    for chunk in chunks:
        count += len(chunk)
        if count > size:
            break
        yield chunk
    if count != size:
        raise PassingError(f"{step}: it is not the {size} bytes long that it was said to be")


def _allow_list(text: str) -> tuple[Place, ...]:
    places = []
    for number, prefix in enumerate(text.replace(",", " ").split(), 1):
        place = Place.of(prefix)
        remote = place and place.scheme in ("http", "https", "s3") and place.host
        if not place or place.query or not (remote or place.origin == ("file", "", None)):
            raise ConfigError(
                f"environment: PASS_DEPOSIT_CONTENT_ALLOW: entry {number} must be a prefix such as "
                "https://files.example.org/pass/, s3://bucket/folder/ or file:///srv/manuscripts/, "
                'with no user name, query or ".."'
            )
        places.append(place)
    return tuple(places)


def _real_path(place: Place) -> Path:
    return Path(os.path.realpath("/" + unquote("/".join(place.segments))))


@contextmanager
def _disk_faults(step: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        # Even a missing file may be a volume that is not mounted yet.
        raise PassingError(f"{step}: {error.strerror}") from None


def _not_allowed(step: str) -> DepositError:
    return PermanentError(
        f"{step}: its location is outside PASS's file service; upload the file to PASS, "
        "or ask the operator to list the place in PASS_DEPOSIT_CONTENT_ALLOW"
    )
