"""The DSpace METS SIP, which DSpace takes over SWORD."""

import re
from collections.abc import Sequence
from datetime import date

from lxml import etree
from pydantic import Field

from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import DepositMetadata, DepositSubmission
from pass_deposit_domain.ports import Resource, Supplement

from ..config.entry import Entry
from .assembler import ArchiveAssembler, Layout, read_options
from .citation import citation
from .options import Algorithm, ArchiveOptions
from .text import add, add_text, xml_text

__all__ = ["Options", "create"]

SPECIFICATION = "http://purl.org/net/sword/package/METSDSpaceSIP"

_NAMESPACES = {
    None: "http://www.loc.gov/METS/",
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcterms": "http://purl.org/dc/terms/",
    "dim": "http://www.dspace.org/xmlns/dspace/dim",
    "xlink": "http://www.w3.org/1999/xlink",
}
_METS, _DC, _DCTERMS, _DIM, _XLINK = (f"{{{uri}}}" for uri in _NAMESPACES.values())
_CHECKSUM_TYPES = {"md5": "MD5", "sha256": "SHA-256", "sha512": "SHA-512"}
_NOT_IN_A_URI = str.maketrans("%#[]", "__()")


class Options(ArchiveOptions):
    """Settings of the DSpace METS format."""

    algorithms: tuple[Algorithm, ...] = Field(
        ("sha512",), description="Checksums to take of each file. mets.xml has room for the first."
    )


def create(entry: Entry) -> ArchiveAssembler:
    options = read_options(entry, Options)
    if options.kind.format != "zip":
        entry.warn("assembler.options.archive", 'DSpace reads a METS package only from a zip; use "zip"')
    return ArchiveAssembler(
        entry=entry, options=options, specification=SPECIFICATION, provider=MetsLayout, carries_embargo=True
    )


class MetsLayout(Layout):
    folder = "data/"

    def start(self, submission: DepositSubmission) -> None:
        if not xml_text(submission.metadata.title):
            raise PermanentError(f"mets.xml needs a title; submission {submission.short_id} has none")
        super().start(submission)

    def spell(self, name: str) -> str:
        """DSpace looks an href up in the zip without decoding it, so the name must be an `anyURI` as it stands."""
        return re.sub(" +", " ", name.translate(_NOT_IN_A_URI))

    def finish(self, resources: Sequence[Resource]) -> Sequence[Supplement]:
        metadata = self.submission.metadata
        root = etree.Element(
            f"{_METS}mets",
            {"ID": "sip", "LABEL": "DSpace SWORD Item", "PROFILE": "DSpace METS SIP Profile 1.0"},
            nsmap=_NAMESPACES,
        )
        _add_description(root, metadata)
        # DSpace fails an item whose lift date is past, so an embargo that has ended is not mentioned.
        if end := metadata.embargoed_until(self.today):
            _add_embargo(root, end)
        _add_files(root, resources, described_by=" ".join(section.attrib["ID"] for section in root))
        data = etree.tostring(root, encoding="UTF-8", xml_declaration=True, pretty_print=True)
        return (Supplement(path="mets.xml", data=data, media_type="application/xml"),)


def _add_section(root: etree._Element, name: str, **kind: str) -> etree._Element:
    section = add(root, f"{_METS}dmdSec", ID=f"dmd-{name}", GROUPID=f"group-{name}")
    return add(add(section, f"{_METS}mdWrap", **kind), f"{_METS}xmlData")


def _add_description(root: etree._Element, metadata: DepositMetadata) -> None:
    record = add(_add_section(root, "description", MDTYPE="DC"), f"{_DC}qualifieddc")
    add_text(record, f"{_DC}title", metadata.title)
    add_text(record, f"{_DCTERMS}abstract", metadata.abstract)
    add_text(record, f"{_DC}publisher", metadata.publisher)
    for author in metadata.authors:
        add_text(record, f"{_DC}contributor", author.name)
    add_text(record, f"{_DCTERMS}bibliographicCitation", citation(metadata))


def _add_embargo(root: etree._Element, end: date) -> None:
    record = add(_add_section(root, "embargo", MDTYPE="OTHER", OTHERMDTYPE="DIM"), f"{_DIM}dim")
    for qualifier in ("lift", "terms"):
        add(record, f"{_DIM}field", end.isoformat(), mdschema="local", element="embargo", qualifier=qualifier)
    note = f"The files are under embargo until {end}."
    add(record, f"{_DIM}field", note, mdschema="dc", element="description", qualifier="provenance")


def _add_files(root: etree._Element, resources: Sequence[Resource], described_by: str) -> None:
    group = add(add(root, f"{_METS}fileSec"), f"{_METS}fileGrp", USE="CONTENT")
    structure = add(root, f"{_METS}structMap", LABEL="DSpace CONTENT bundle structure")
    item = add(structure, f"{_METS}div", LABEL="DSpace Item Div", DMDID=described_by)
    for number, resource in enumerate(resources, 1):
        file_id = f"file-{number}"
        file = add(group, f"{_METS}file", ID=file_id, MIMETYPE=resource.media_type, SIZE=str(resource.size))
        if algorithm := next(iter(resource.checksums), None):
            file.set("CHECKSUM", resource.checksums[algorithm])
            file.set("CHECKSUMTYPE", _CHECKSUM_TYPES[algorithm])
        add(file, f"{_METS}FLocat", LOCTYPE="URL").set(f"{_XLINK}href", resource.path)
        add(item, f"{_METS}fptr", FILEID=file_id)
