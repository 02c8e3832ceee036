"""Choosing the kind of folder by `baseDir`."""

import re
from pathlib import Path
from urllib.parse import quote, unquote

import fsspec

from ...config.entry import BINDING, Entry
from ..drop import DropTransport, one_line
from .config import Config
from .folders import FileSite, LocalFolder, MountedFolder

_BASE_DIR = f"{BINDING}.baseDir"


def create(entry: Entry) -> DropTransport:
    config = entry.binding(Config)
    url = re.fullmatch(r"([a-z][a-z0-9+]*)://(.*)", config.base_dir.strip(), re.IGNORECASE)
    if url is None or url[1].lower() in ("file", "local"):
        return _local(entry, config)
    scheme, place = url[1].lower(), url[2].rstrip("/")
    if re.match(r"[^/]*:.*@", place):
        raise entry.error(_BASE_DIR, "must not hold a password, since it is shown as each package's URL")
    if scheme in ("s3", "s3a"):
        return _s3(entry, config, place)
    if scheme in ("ftp", "sftp", "ssh", "http", "https"):
        raise entry.error(_BASE_DIR, f'cannot be a {scheme} URL; a server needs its own "protocol"')
    try:
        fsspec.get_filesystem_class(scheme)
    except (ImportError, ValueError) as error:
        raise entry.error(_BASE_DIR, f"fsspec cannot open {scheme} URLs: {one_line(error)}") from None
    site = FileSite(f"{scheme}://{place}", MountedFolder, config.create_if_missing)
    base = f"{scheme}://{quote(place, safe='/:@')}"
    return DropTransport(site=site, overwrite=config.overwrite, locate=lambda name: f"{base}/{quote(name)}")


def _local(entry: Entry, config: Config) -> DropTransport:
    written = config.base_dir.strip()
    if uri := re.fullmatch(r"(?:file|local):(?://(?:localhost)?(?=/)|(?!//))(.*)", written, re.IGNORECASE):
        written = re.sub(r"^/+", "/", unquote(uri[1]))
    elif re.match(r"(file|local)://", written, re.IGNORECASE):
        raise entry.error(_BASE_DIR, "names a host; write file:///path, with three slashes, or a plain path")
    try:
        path = Path(written).expanduser().absolute()
    except RuntimeError:
        raise entry.error(
            _BASE_DIR, "the ~ names no user's folder; write ~/NAME, or the whole path"
        ) from None
    return DropTransport(
        site=FileSite(str(path), LocalFolder, config.create_if_missing),
        overwrite=config.overwrite,
        # One slash, as the Java service writes it.
        locate=lambda name: "file:" + quote(bytes(path / name)),
    )


def _s3(entry: Entry, config: Config, place: str) -> DropTransport:
    from .s3 import Bucket

    if not re.fullmatch(r"[\w.-]{3,255}(/.*)?", place, re.ASCII):
        raise entry.error(_BASE_DIR, "must name a bucket, as in s3://bucket/prefix")
    if (config.access_key_id is None) != (config.secret_access_key is None):
        raise entry.error(BINDING, 'give both "access-key-id" and "secret-access-key", or neither')
    return DropTransport(
        site=Bucket(place, config, entry.properties),
        overwrite=config.overwrite,
        locate=lambda name: "s3://" + quote(f"{place}/{name}"),
    )
