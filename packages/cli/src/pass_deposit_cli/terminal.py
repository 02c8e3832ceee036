"""Standard output for results, standard error for logs and progress. Researchers' text is only ever text."""

import json
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import structlog
from rich.console import Console, RenderableType
from rich.progress import BarColumn, DownloadColumn, Progress, TextColumn, TransferSpeedColumn

from pass_deposit_domain.model import DepositFile
from pass_deposit_domain.ports import Content, Download

_LARGE = 1024 * 1024
_REDRAW_SECONDS = 0.1
_UNBROKEN = 100_000
"""The width of output that is not for a terminal, where a folded path could not be searched for."""


def printable(text: str) -> str:
    return "".join(each if each.isprintable() else " " for each in text)


class Terminal:
    def __init__(self, *, as_json: bool) -> None:
        self.as_json = as_json
        self.interactive = sys.stderr.isatty()
        self._lock = threading.Lock()
        for stream in (sys.stdout, sys.stderr):
            with suppress(AttributeError):
                stream.reconfigure(errors="replace")  # type: ignore[union-attr]
        width = None if sys.stdout.isatty() else _UNBROKEN
        self._console = Console(markup=False, highlight=False, emoji=False, width=width)

    def show(self, document: object, text: RenderableType) -> None:
        if self.as_json:
            print(json.dumps(document, indent=2))
            return
        with self._console.capture() as capture:
            self._console.print(text, crop=False)
        print("\n".join(line.rstrip() for line in capture.get().splitlines()))

    def log(self, line: str) -> None:
        """A full disk under the log must not stop a deposit half-way."""
        with self._lock, suppress(OSError, ValueError):
            sys.stderr.write(line + "\n")
            sys.stderr.flush()

    @contextmanager
    def progress(self, content: Content) -> Iterator[Content]:
        """`content`, with a bar for each file that is being read if a person is watching."""
        if not self.interactive:
            yield content
            return
        columns = (TextColumn("{task.description}", markup=False), BarColumn(), DownloadColumn())
        console = Console(stderr=True)
        with Progress(
            *columns, TransferSpeedColumn(), console=console, transient=True, redirect_stdout=False
        ) as bars:
            yield _Watched(content, bars)


@dataclass(slots=True)
class _Watched:
    content: Content
    bars: Progress
    drawn_at: float = 0.0

    @contextmanager
    def open(self, file: DepositFile) -> Iterator[Download]:
        repository = structlog.contextvars.get_contextvars().get("repository", "")
        with self.content.open(file) as download:
            # Each new bar redraws the screen, which would take longer than thousands of small files do.
            if (download.size or _LARGE) < _LARGE and time.monotonic() - self.drawn_at < _REDRAW_SECONDS:
                yield download
                return
            self.drawn_at = time.monotonic()
            task = self.bars.add_task(printable(f"{repository[:12]} {file.name[:24]}"), total=download.size)

            def chunks() -> Iterator[bytes]:
                for chunk in download.chunks:
                    self.bars.advance(task, len(chunk))
                    yield chunk

            try:
                yield Download(download.size, chunks())
            finally:
                self.bars.remove_task(task)
