import json

import pytest

from pass_deposit_adapters.config.errors import ConfigError
from tests.adapters.packaging.receivers import FACTORIES, assembler, packed, payload, unpacked
from tests.support.entries import entry
from tests.support.needs import shared
from tests.support.samples import TODAY, sample

METS = "http://purl.org/net/sword/package/METSDSpaceSIP"
FORMATS = {
    "nihmsAssembler": "nihms",
    "nihms-native-2017-07": "nihms",
    "dspaceMetsAssembler": "mets",
    METS: "mets",
    "bagItAssembler": "bagit",
    "simpleAssembler": "simple",
}


def metadata(options=None, **more):
    return assembler("simple", options, **more).assemble(*sample(), TODAY).metadata


@pytest.mark.parametrize(
    ("path", "count"),
    [
        ("reference/data/pass-config/default-repositories.json", 4),
        ("reference/data/pass-config/docker-repositories.json", 1),
        ("reference/data/pass-config/full-test-repositories.json", 3),
        ("reference/data/pass-config/legacy-repositories.json", 3),
        ("spec/fedora-era-repositories.json", 2),
    ],
)
def test_real_configurations_of_both_generations_give_valid_packages(path, count):
    valid = 0
    for key, each in json.loads(shared(path).read_bytes()).items():
        section = each["assembler"]
        if format := FORMATS.get(section.get("beanName", section["specification"])):
            made = FACTORIES[format](entry(key=key, options=section.get("options")))
            valid += len(payload(format, unpacked(b"".join(made.assemble(*sample(), TODAY).chunks())))) == 2
    assert valid == count


@pytest.mark.parametrize("options", [{}, {"archive": "NONE"}, {"archive": "ZIP", "compression": "ZIP"}])
def test_the_default_archive_is_a_zip(options):
    assert metadata(options).name == "880-test.zip"
    assert assembler("simple", options).entry.warnings == []


@pytest.mark.parametrize(("archive", "compression"), [("zip", "gzip"), ("zip", "bzip2"), ("tar", "zip")])
def test_a_compression_that_does_not_fit_warns_and_the_name_stays_true(archive, compression):
    options = {"archive": archive, "compression": compression}
    assert metadata(options).name == f"880-test.{archive}"
    [warning] = assembler("simple", options).entry.warnings
    assert f'"{compression}" does not go with a {archive}' in warning


def test_letter_case_makes_no_difference():
    plain = {"archive": "tar", "compression": "gzip", "algorithms": ["sha256"]}
    odd = {"Archive": "TAR", "COMPRESSION": " GZip", "algorithms": ["SHA-256"]}
    assert packed("bagit", *sample(), odd) == packed("bagit", *sample(), plain)


@pytest.mark.parametrize("format", FACTORIES)
def test_an_unknown_option_warns(format):
    assert assembler(format, {"algoritms": ["md5"]}).entry.warnings == [
        "repositories.json: test.assembler.options.algoritms: is not a key of this format and is ignored; "
        'did you mean "algorithms"?'
    ]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"archive": "rar"}, "archive: is 'rar'; use 'zip', 'tar' or 'none'"),
        ({"algorithms": ["crc"]}, "algorithms[0]: is 'crc'; use 'md5', 'sha256' or 'sha512'"),
        ({"algorithms": "md5"}, "algorithms: must be a list, in [ ]"),
    ],
)
def test_a_wrong_value_names_the_file_the_key_and_the_mend(options, message):
    with pytest.raises(ConfigError) as caught:
        assembler("simple", options)
    assert str(caught.value) == f"repositories.json: test.assembler.options.{message}"


def test_repositories_with_different_keys_get_different_package_names():
    keys = ["PubMed Central", "PubMed-Central", "PubMed/Central", "潮", "汐", "a" * 50, "b" + "a" * 50]
    names = [metadata(key=key).name for key in keys]
    assert names[0] == "880-PubMed-Central.zip"
    assert len(set(names[1:])) == len(keys) - 1


def test_a_uri_as_specification_is_passed_on_for_sword():
    uri = "http://purl.org/net/sword/package/SimpleZip"
    assert [metadata(specification=each).specification for each in (uri, "any label")] == [uri, "simple"]
