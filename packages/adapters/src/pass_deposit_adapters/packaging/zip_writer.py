"""A zip written front to back, in the one shape that Java's `ZipInputStream` reads from a stream.

A member's CRC is known only at its end, so it goes into a descriptor after the data. Java 17 refuses such a
member unless it is deflated, and takes the descriptor for ZIP64 only if the member is in fact over 4 GiB.
`zipfile` has to fix that width before the first byte, and cannot be given our deflate.
"""

import struct
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime

from .compression import Deflate

_MAX_16 = 0xFFFF
_MAX_32 = 0xFFFFFFFF
_VERSION = 20
_VERSION_ZIP64 = 45
_MADE_ON_UNIX = 3 << 8
_HAS_DESCRIPTOR = 1 << 3
_UTF8_NAME = 1 << 11
_DEFLATED = 8
_READABLE_FILE = 0o100644 << 16
_EARLIEST = datetime(1980, 1, 1, tzinfo=UTC)
_LATEST = datetime(2107, 12, 31, tzinfo=UTC)


class ZipWriter:
    def __init__(self, modified: datetime) -> None:
        at = min(max(modified, _EARLIEST), _LATEST)
        time = at.hour << 11 | at.minute << 5 | at.second // 2
        day = (at.year - 1980) << 9 | at.month << 5 | at.day
        self._common = struct.pack("<4H", _HAS_DESCRIPTOR | _UTF8_NAME, _DEFLATED, time, day)
        self._offset = 0
        self._directory: list[bytes] = []

    def member(self, path: str, size: int | None, chunks: Iterable[bytes]) -> Iterator[bytes]:
        name = path.encode()
        header = self._local_header(name, zip64=size is not None and size > _MAX_32)
        yield header
        data = Deflate(chunks)
        yield from data
        layout = "<4sIQQ" if max(data.size, data.compressed_size) > _MAX_32 else "<4sIII"
        descriptor = struct.pack(layout, b"PK\x07\x08", data.crc, data.compressed_size, data.size)
        yield descriptor
        self._directory.append(self._directory_entry(name, data))
        self._offset += len(header) + data.compressed_size + len(descriptor)

    def end(self) -> Iterator[bytes]:
        yield from self._directory
        count, length, start = len(self._directory), sum(map(len, self._directory)), self._offset
        if count >= _MAX_16 or max(length, start) >= _MAX_32:
            versions = (_MADE_ON_UNIX | _VERSION_ZIP64, _VERSION_ZIP64)
            yield struct.pack("<4sQHH8x4Q", b"PK\x06\x06", 44, *versions, count, count, length, start)
            yield struct.pack("<4s4xQI", b"PK\x06\x07", start + length, 1)
        count = min(count, _MAX_16)
        yield struct.pack(
            "<4s4xHHII2x", b"PK\x05\x06", count, count, min(length, _MAX_32), min(start, _MAX_32)
        )

    def _local_header(self, name: bytes, *, zip64: bool) -> bytes:
        version, size, extra = (_VERSION_ZIP64, _MAX_32, _zip64_field(0, 0)) if zip64 else (_VERSION, 0, b"")
        fixed = struct.pack(
            "<4sH8s4xIIHH", b"PK\x03\x04", version, self._common, size, size, len(name), len(extra)
        )
        return fixed + name + extra

    def _directory_entry(self, name: bytes, data: Deflate) -> bytes:
        size, compressed_size, offset = data.size, data.compressed_size, self._offset
        version, extra = _VERSION, b""
        if max(size, compressed_size, offset) >= _MAX_32:
            # Readers disagree about an extra field that holds only some of the three.
            version, extra = _VERSION_ZIP64, _zip64_field(size, compressed_size, offset)
            size = compressed_size = offset = _MAX_32
        return (
            struct.pack("<4sHH8s", b"PK\x01\x02", _MADE_ON_UNIX | version, version, self._common)
            + struct.pack("<IIIHH", data.crc, compressed_size, size, len(name), len(extra))
            + struct.pack("<6xII", _READABLE_FILE, offset)
            + name
            + extra
        )


def _zip64_field(*values: int) -> bytes:
    return struct.pack(f"<HH{len(values)}Q", 1, 8 * len(values), *values)
