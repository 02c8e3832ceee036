"""A zipped bag with SHA-512, from files on disk to a file on disk, beside three other ways to make one."""

import hashlib
import os
import random
import shutil
import subprocess
import tempfile
import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

from pass_deposit_adapters.config.entry import Entry
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.packaging import bagit as our_bagit
from pass_deposit_domain.model import DepositFile, DepositMetadata, DepositSubmission, FileRole
from pass_deposit_domain.ports import Download

from .rows import Row

_TOTAL_BYTES = 10**9
_FILES = 20
_CHUNK_BYTES = 1024 * 1024
_ROUNDS = 3
_JAR = Path("/usr/share/java/commons-compress.jar")
_DRIVER = Path(__file__).with_name("CommonsCompressZip.java")


class _Result(NamedTuple):
    seconds: float
    size: int


def run(work: Path, scale: float) -> list[Row]:
    """Needs `2 * scale` GB in `work`."""
    work.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=work) as name:
        folder, out = Path(name) / "files", Path(name) / "package.zip"
        compressed, text = _write_files(folder, int(_TOTAL_BYTES * scale) // _FILES)
        return [
            *_beside_libraries([*compressed, *text], out),
            _beside_hash_and_copy(compressed, out),
        ]


def _beside_libraries(files: Sequence[Path], out: Path) -> list[Row]:
    total = sum(file.stat().st_size for file in files)
    measure = f"Packaging {total / 1e6:,.0f} MB, three quarters already compressed"
    ours = min(_timed(_pass_deposit, files, out) for _ in range(_ROUNDS))
    python = _timed(_bagit_and_zipfile, files, out)
    fast, small = "at least 8 times commons-compress", "at most 10% larger than commons-compress"
    reported = (f"{measure}: beside bagit and zipfile", "none", _speeds(total, ours, python), True)
    if not (shutil.which("javac") and _JAR.exists()):
        return [(measure, fast, "not measured: install a JDK and libcommons-compress-java", False), reported]
    java = _commons_compress(files, out)
    growth = ours.size / java.size - 1
    sizes = f"{growth:+.1%} ({ours.size / 1e6:,.1f} and {java.size / 1e6:,.1f} MB)"
    return [
        (f"{measure}: speed", fast, _speeds(total, ours, java), java.seconds >= 8 * ours.seconds),
        (f"{measure}: size", small, sizes, growth <= 0.1),
        reported,
    ]


def _beside_hash_and_copy(files: Sequence[Path], out: Path) -> Row:
    """In turns, so that a slow spell of the machine falls on both."""
    rounds = [(_timed(_pass_deposit, files, out), _timed(_hash_and_copy, files, out)) for _ in range(_ROUNDS)]
    ours, limit = (min(results) for results in zip(*rounds, strict=True))
    return (
        "Packaging content that does not compress",
        "at least 0.8 of hash and copy",
        _speeds(limit.size, ours, limit),
        limit.seconds >= 0.8 * ours.seconds,
    )


def _speeds(total: int, ours: _Result, theirs: _Result) -> str:
    fast, slow = (total / 1e6 / each.seconds for each in (ours, theirs))
    return f"{fast / slow:.2f} times ({fast:.0f} and {slow:.0f} MB/s)"


def _timed(pack: Callable[[Sequence[Path], Path], None], files: Sequence[Path], out: Path) -> _Result:
    start = time.perf_counter()
    pack(files, out)
    return _Result(time.perf_counter() - start, _size_and_remove(out))


def _size_and_remove(out: Path) -> int:
    size = out.stat().st_size
    out.unlink()
    return size


class _DiskContent:
    @contextmanager
    def open(self, file: DepositFile) -> Iterator[Download]:
        path = Path(file.location)
        with path.open("rb") as source:
            yield Download(path.stat().st_size, iter(partial(source.read, _CHUNK_BYTES), b""))


def _pass_deposit(files: Sequence[Path], out: Path) -> None:
    settings: dict[str, object] = {"assembler": {}, "transport-config": {"protocol-binding": {}}}
    assembler = our_bagit.create(Entry.parse("bagit", settings, Properties({}), "benchmark"))
    members = (DepositFile(name=file.name, location=str(file), role=FileRole.SUPPLEMENTAL) for file in files)
    submission = DepositSubmission(id="1", metadata=DepositMetadata(), files=tuple(members))
    with out.open("wb") as target:
        target.writelines(assembler.assemble(submission, _DiskContent(), date.min).chunks())


def _hash_and_copy(files: Sequence[Path], out: Path) -> None:
    with out.open("wb") as target:
        for file in files:
            digest = hashlib.sha512()
            with file.open("rb") as source:
                while chunk := source.read(_CHUNK_BYTES):
                    digest.update(chunk)
                    target.write(chunk)
            digest.hexdigest()


def _bagit_and_zipfile(files: Sequence[Path], out: Path) -> None:
    import bagit  # type: ignore[import-untyped]

    with tempfile.TemporaryDirectory(dir=out.parent) as bag:
        for file in files:  # make_bag moves what it is given
            os.link(file, Path(bag) / file.name)
        bagit.make_bag(bag, checksums=["sha512"])
        with zipfile.ZipFile(out, "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(Path(bag).rglob("*")):
                archive.write(path, path.relative_to(bag))


def _commons_compress(files: Sequence[Path], out: Path) -> _Result:
    command = ["java", "-cp", str(_JAR), str(_DRIVER), str(out), *map(str, files)]
    printed = subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True, timeout=3600).stdout
    return _Result(float(printed.split()[-1]), _size_and_remove(out))


def _write_files(folder: Path, size: int) -> tuple[list[Path], list[Path]]:
    """Random bytes stand for what is compressed already. The text repeats, but far beyond deflate's window."""
    folder.mkdir()
    generator = random.Random(1)
    text = _text(generator)
    compressed = [folder / f"figure-{number}.png" for number in range(_FILES * 3 // 4)]
    plain = [folder / f"table-{number}.txt" for number in range(_FILES // 4)]
    for path in (*compressed, *plain):
        with path.open("wb") as target:
            while (left := size - target.tell()) > 0:
                target.write(text[:left] if path in plain else generator.randbytes(min(left, _CHUNK_BYTES)))
            target.flush()
            os.fsync(target.fileno())  # or the kernel writes it out in the middle of a measurement
    return compressed, plain


def _text(generator: random.Random) -> bytes:
    """Paragraphs whose words follow Zipf's law, between tables of measurements."""
    letters = "eeeeetttaaaooiinnsshhrrdlcumwfgypbvk"
    words = ["".join(generator.choices(letters, k=generator.randint(2, 10))) for _ in range(20_000)]
    weights = list(accumulate(1 / rank for rank in range(1, len(words) + 1)))
    lines = []
    for section in range(100):
        lines += [" ".join(generator.choices(words, cum_weights=weights, k=100)) + "." for _ in range(30)]
        lines += [
            f"{section},{row},{generator.choice(words[:8])},{generator.gauss(20, 3):.3f},{generator.random():.5f}"
            for row in range(700)
        ]
    return "\n".join(lines).encode()
