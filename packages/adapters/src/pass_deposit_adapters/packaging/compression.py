"""Streaming compression whose output does not depend on how the input was cut into chunks."""

import bz2
import struct
from collections.abc import Iterable, Iterator

from isal import isal_zlib

_BLOCK_BYTES = 1024 * 1024
_PROBES = 4
_PROBE_BYTES = 4096
_WORTH_IT = 0.95
_LEVEL = 1
_RAW = -15
_HISTORY_BYTES = 8
_LONGEST_STORED_BLOCK = 0xFFFF
_EMPTY_FINAL_BLOCK = b"\x03\x00"
_GZIP_HEADER = b"\x1f\x8b\x08\x00\x00\x00\x00\x00\x00\xff"  # no name, no time, no operating system


class Deflate:
    """A raw deflate stream that compresses each megabyte only if a sample of it shrinks.

    Most of what researchers upload is compressed already. Deflate can carry such bytes as they are, in
    "stored" blocks, which costs a copy and 5 bytes in 65,535. The totals are complete once it has been read.
    """

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = chunks
        self.crc = 0
        self.size = 0
        self.compressed_size = 0

    def __iter__(self) -> Iterator[bytes]:
        for block in _blocks(self._chunks):
            packed = _deflated(block) if _may_shrink(block) else block
            if len(packed) >= len(block):
                packed = _stored(block)
            self.crc = isal_zlib.crc32(block, self.crc)
            self.size += len(block)
            self.compressed_size += len(packed)
            yield packed
        self.compressed_size += len(_EMPTY_FINAL_BLOCK)
        yield _EMPTY_FINAL_BLOCK


def gzip(chunks: Iterable[bytes]) -> Iterator[bytes]:
    yield _GZIP_HEADER
    deflate = Deflate(chunks)
    yield from deflate
    yield struct.pack("<II", deflate.crc, deflate.size % 2**32)


def bzip2(chunks: Iterable[bytes]) -> Iterator[bytes]:
    compressor = bz2.BZ2Compressor()
    yield from map(compressor.compress, chunks)
    yield compressor.flush()


def _blocks(chunks: Iterable[bytes]) -> Iterator[bytes]:
    pieces: list[memoryview] = []
    room = _BLOCK_BYTES
    for chunk in chunks:
        if not pieces and len(chunk) == _BLOCK_BYTES:
            yield chunk
            continue
        view = memoryview(chunk)
        while len(view) >= room:
            yield b"".join([*pieces, view[:room]])
            pieces, view, room = [], view[room:], _BLOCK_BYTES
        if view:
            pieces.append(view)
            room -= len(view)
    if pieces:
        yield b"".join(pieces)


def _may_shrink(block: bytes) -> bool:
    if len(block) <= 2 * _PROBES * _PROBE_BYTES:
        return True
    stride = len(block) // _PROBES
    starts = (n * stride + stride // 2 for n in range(_PROBES))
    sample = b"".join(block[start : start + _PROBE_BYTES] for start in starts)
    return len(_deflated(sample)) < _WORTH_IT * len(sample)


def _deflated(block: bytes) -> bytes:
    """Ends on a byte boundary and refers to nothing before it, so any block may follow."""
    # Started with no history, ISA-L now and then gives two compressors different output for one input.
    # So the first bytes go out as they are, and serve as its history.
    history, rest = block[:_HISTORY_BYTES], memoryview(block)[_HISTORY_BYTES:]
    compressor = isal_zlib.compressobj(_LEVEL, isal_zlib.DEFLATED, _RAW, zdict=history)
    return b"".join((_stored(history), compressor.compress(rest), compressor.flush(isal_zlib.Z_SYNC_FLUSH)))


def _stored(block: bytes) -> bytes:
    view = memoryview(block)
    parts: list[bytes | memoryview] = []
    for start in range(0, len(view), _LONGEST_STORED_BLOCK):
        piece = view[start : start + _LONGEST_STORED_BLOCK]
        parts += (struct.pack("<BHH", 0, len(piece), len(piece) ^ 0xFFFF), piece)
    return b"".join(parts)
