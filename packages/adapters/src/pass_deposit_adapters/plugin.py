"""What an assembler or a transport of your own may import from this package."""

from .config.entry import Binding, Entry
from .config.errors import ConfigError
from .config.section import Section
from .packaging.assembler import ArchiveAssembler, ArchiveOptions, Layout, read_options
from .spool import spooled

__all__ = [
    "ArchiveAssembler",
    "ArchiveOptions",
    "Binding",
    "ConfigError",
    "Entry",
    "Layout",
    "Section",
    "read_options",
    "spooled",
]
