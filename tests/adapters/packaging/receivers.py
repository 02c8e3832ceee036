"""Making a package, and judging it as its receiver would: with the DTD, the schema or the validator."""

import hashlib
import io
import tarfile
import tempfile
import unicodedata
import zipfile
from functools import cache
from pathlib import Path

import bagit as library_of_congress
from lxml import etree

from pass_deposit_adapters.packaging import bagit, mets, nihms, simple
from tests.support.entries import entry
from tests.support.needs import shared
from tests.support.samples import TODAY

FACTORIES = {"nihms": nihms.create, "mets": mets.create, "bagit": bagit.create, "simple": simple.create}
ARCHIVES = {
    ".zip": {"archive": "zip"},
    ".tar": {"archive": "tar"},
    ".tar.gz": {"archive": "tar", "compression": "gzip"},
    ".tar.bz2": {"archive": "tar", "compression": "bzip2"},
}
NAMESPACES = {
    "m": "http://www.loc.gov/METS/",
    "dc": "http://purl.org/dc/elements/1.1/",
    "dcterms": "http://purl.org/dc/terms/",
    "dim": "http://www.dspace.org/xmlns/dspace/dim",
    "xlink": "http://www.w3.org/1999/xlink",
}


def assembler(format, options=None, **more):
    funders = {"funder-mapping": {"example.org:funder:1": "nih"}} if format == "nihms" else {}
    return FACTORIES[format](entry(options=funders | (options or {}), **more))


def packed(format, submission, content, options=None, today=TODAY):
    return b"".join(assembler(format, options).assemble(submission, content, today).chunks())


def received(format, submission, content, options=None, today=TODAY):
    """The members of a package that its receiver would take."""
    members = unpacked(packed(format, submission, content, options, today))
    payload(format, members)
    return members


def unpacked(data):
    if data.startswith(b"PK\x03\x04"):
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            members = [(each.filename, archive.read(each)) for each in archive.infolist()]
    else:
        with tarfile.open(fileobj=io.BytesIO(data), encoding="utf-8") as archive:
            members = [(each.name, archive.extractfile(each).read()) for each in archive]
    assert len({unicodedata.normalize("NFD", name).casefold() for name, _ in members}) == len(members)
    for name, _ in members:
        _assert_safe(name.removeprefix("data/"))
    return dict(members)


def _assert_safe(name):
    assert 0 < len(name.encode()) <= 255
    assert not set(name) & set('/\\<>:"|?*')
    assert not {"Cc", "Zl", "Zp"} & set(map(unicodedata.category, name))
    assert name == name.strip().rstrip(".")


def payload(format, members):
    """The researcher's files, as the package's own manifest lists them. Fails if the package is not valid."""
    paths = {"nihms": _nihms, "mets": _mets, "bagit": _bag, "simple": list}[format](members)
    return {path: members[path] for path in paths}


def manifest_rows(members):
    return [line.split("\t") for line in members["manifest.txt"].decode().splitlines()]


def _nihms(members):
    for version in ("2022-05", "2024-copy"):
        _dtd(version).assertValid(etree.fromstring(members["bulk_meta.xml"]))
    *rows, last = manifest_rows(members)
    assert last == ["bulksub_meta_xml", "Submission Metadata", "bulk_meta.xml"]
    kinds, labels, paths = zip(*rows, strict=True)
    assert {"manuscript"} <= set(kinds) <= {"manuscript", "figure", "table", "supplement"}
    assert len(set(zip(kinds, labels, strict=True))) == len(rows)
    assert all(label or (kind == "manuscript" and kinds.count(kind) == 1) for kind, label, _ in rows)
    assert list(members) == [*paths, "manifest.txt", "bulk_meta.xml"]
    return paths


def _mets(members):
    root = etree.fromstring(members["mets.xml"])
    _mets_schema().assertValid(root)
    assert root.findtext(".//dc:title", namespaces=NAMESPACES).strip()
    files = root.findall(".//m:file", NAMESPACES)
    paths = root.xpath("//m:FLocat/@xlink:href", namespaces=NAMESPACES)
    assert list(members) == [*paths, "mets.xml"]
    assert root.xpath("//m:fptr/@FILEID", namespaces=NAMESPACES) == [file.get("ID") for file in files]
    sections = root.xpath("//m:dmdSec/@ID", namespaces=NAMESPACES)
    assert root.find(".//m:div", NAMESPACES).get("DMDID").split() == sections
    for file, path in zip(files, paths, strict=True):
        assert int(file.get("SIZE")) == len(members[path])
        if algorithm := file.get("CHECKSUMTYPE"):
            assert file.get("CHECKSUM") == hashlib.new(algorithm.replace("-", ""), members[path]).hexdigest()
    return paths


def _bag(members):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "data").mkdir()
        for name, data in members.items():
            Path(folder, name).write_bytes(data)
        bag = library_of_congress.Bag(folder)
        bag.validate()
        assert bag.version_info == (1, 0)
        assert bag.has_oxum()
        return list(bag.payload_entries())


@cache
def _dtd(version):
    return etree.DTD(shared(f"reference/data/nihms-dtd/bulk-{version}.dtd"))


@cache
def _mets_schema():
    """The schema imports XLink from loc.gov; the copy beside it stands in."""
    folder = shared("reference/data/mets-schemas")
    schema = etree.parse(folder / "mets-1.12.1.xsd")
    schema.find("{*}import").set("schemaLocation", (folder / "xlink.xsd").as_uri())
    return etree.XMLSchema(schema)
