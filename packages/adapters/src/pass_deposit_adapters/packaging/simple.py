"""The researcher's files at the root of an archive, and nothing else."""

from ..config.entry import Entry
from .assembler import ArchiveAssembler, ArchiveOptions, Layout, read_options

__all__ = ["Options", "create"]


class Options(ArchiveOptions):
    """Settings of the simple format."""


def create(entry: Entry) -> ArchiveAssembler:
    options = read_options(entry, Options)
    return ArchiveAssembler(entry=entry, options=options, specification="simple", provider=Layout)
