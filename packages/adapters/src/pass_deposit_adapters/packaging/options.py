"""The `assembler.options` of every format, and those of every archive format."""

from typing import Annotated, Literal, TypeVar

from pydantic import BeforeValidator, ConfigDict, Field

from ..config.entry import Entry
from ..config.section import AnyCase, Section, fold, suggest
from .archive import TAR, TAR_BZIP2, TAR_GZIP, ZIP, Archive

Algorithm = Annotated[
    Literal["md5", "sha256", "sha512"],
    BeforeValidator(lambda value: fold(value) if isinstance(value, str) else value),
]
OneOrMore = Annotated[
    tuple[str, ...], BeforeValidator(lambda value: value if isinstance(value, list) else [value])
]


class FormatOptions(Section):
    # The Java service ignores keys that it does not know, so files in use have some.
    model_config = ConfigDict(extra="allow")


class ArchiveOptions(FormatOptions):
    archive: Annotated[Literal["zip", "tar", "none"], AnyCase] = Field(
        "zip", description='The kind of archive. "none" gives a zip.'
    )
    compression: Annotated[Literal["none", "gzip", "bzip2", "zip"], AnyCase] = Field(
        "none", description='"gzip" or "bzip2" for a tar. A zip compresses its members whatever this says.'
    )
    algorithms: tuple[Algorithm, ...] = Field(
        (), description="Checksums to take of each file in the package."
    )
    package_algorithms: tuple[Algorithm, ...] = Field(
        (), description="Checksums to take of the whole package."
    )

    @property
    def kind(self) -> Archive:
        if self.archive != "tar":
            return ZIP
        return {"gzip": TAR_GZIP, "bzip2": TAR_BZIP2}.get(self.compression, TAR)


FormatT = TypeVar("FormatT", bound=FormatOptions)
OptionsT = TypeVar("OptionsT", bound=ArchiveOptions)


def format_options(entry: Entry, model: type[FormatT]) -> FormatT:
    options = entry.options(model)
    for key in options.model_extra or ():
        mend = suggest(key, model.known_keys())
        entry.warn(f"assembler.options.{key}", f"is not a key of this format and is ignored; {mend}")
    return options


def read_options(entry: Entry, model: type[OptionsT]) -> OptionsT:
    """`entry.options(model)`, with a warning for each setting that has no effect."""
    options = format_options(entry, model)
    kind = options.kind
    if options.compression not in ("none", kind.compression, kind.format):
        entry.warn(
            "assembler.options.compression",
            f'"{options.compression}" does not go with a {kind.format}, so packages are plain {kind.extension} '
            'files; use "archive": "tar" with "gzip" or "bzip2", or remove it',
        )
    return options
