"""A third party's format, written with the public base alone."""

import json

import pytest

from pass_deposit_adapters.packaging.assembler import ArchiveAssembler, ArchiveOptions, Layout, read_options
from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.ports import Supplement
from tests.adapters.packaging.receivers import unpacked
from tests.support.entries import entry
from tests.support.samples import TODAY, sample


class Indexed(Layout):
    reserved = ("index.json",)

    def finish(self, resources):
        index = {
            "title": self.submission.metadata.title,
            "files": {each.path: each.size for each in resources},
        }
        return [Supplement(path="index.json", data=json.dumps(index).encode(), media_type="application/json")]


class Careless(Layout):
    def package_path(self, file):
        return file.name


def build(layout, names):
    configured = entry(key="archive", options={"archive": "tar"})
    options = read_options(configured, ArchiveOptions)
    assembler = ArchiveAssembler(entry=configured, options=options, specification="indexed", provider=layout)
    return assembler.assemble(*sample([(name, b"{}") for name in names]), TODAY)


def test_a_layout_is_all_that_a_format_needs():
    package = build(Indexed, ["index.json"])
    assert package.metadata.name == "880-archive.tar"
    assert json.loads(unpacked(b"".join(package.chunks()))["index.json"]) == {
        "title": "Tidal rhythms in pond snails",
        "files": {"SUBMISSION-index.json": 2},
    }


@pytest.mark.parametrize(
    "names", [["../x"], ["/x"], ["a\\..\\x"], ["a\0"], ["C:x"], ["\ud800"], ["a", "a"]], ids=ascii
)
def test_an_unsafe_path_from_a_layout_never_reaches_the_archive(names):
    with pytest.raises(PermanentError, match="unsafe or used twice"):
        b"".join(build(Careless, names).chunks())
