import json
from dataclasses import replace
from datetime import date

import pytest

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.packaging.dspace import create
from pass_deposit_domain.errors import PermanentError
from pass_deposit_domain.model import Person
from tests.support.entries import entry
from tests.support.needs import shared
from tests.support.samples import TODAY, sample


def changes(submission, content, **options):
    package = create(entry(options=options)).assemble(submission, content, TODAY)
    assert (package.record_name, content.opened) == ("dspace-patch.json", [])
    assert {each["op"] for each in package.record} == {"add"}
    return {each["path"].removeprefix("/sections/"): each["value"] for each in package.record}


def texts(values):
    return [each["value"] for each in values]


def test_the_patch_has_the_java_services_paths_with_a_type_and_an_embargo_on_each_file():
    java = json.loads(shared("reference/data/pass-expected/sample1/dspace-patch.json").read_text())
    theirs = {each["path"].removeprefix("/sections/") for each in java}
    ours = changes(*sample(embargo_end=date(2031, 1, 1)))
    on_files = {f"upload/files/{index}/accessConditions" for index in (0, 1)}
    assert set(ours) == theirs | {"traditionalpageone/dc.type"} | on_files
    for path in (*on_files, "itemAccessConditions/accessConditions"):
        assert ours[path] == [{"name": "embargo", "startDate": "2031-01-01"}]


def test_an_embargo_that_is_over_is_not_sent():
    assert not [path for path in changes(*sample(embargo_end=TODAY)) if "accessConditions" in path]


def test_report_11_neither_the_submitter_nor_an_investigator_is_called_an_author():
    field = "traditionalpageone/dc.contributor.author"
    assert field not in changes(*sample(authors=()))
    authors = (Person(given="Ines", family="Molk"),)
    assert texts(changes(*sample(authors=authors))[field]) == ["Ines Molk"]
    assert texts(changes(*sample(authors=authors), author_names="family-first")[field]) == ["Molk, Ines"]


def test_report_15_sections_fields_and_constants_are_configurable():
    patch = changes(
        *sample(embargo_end=date(2031, 1, 1)),
        sections={"describe": "publicationStep", "access": "", "license": ""},
        fields={
            "abstract": "dc.description",
            "citation": "",
            "doi": "ids/dc.identifier",
            "issns": "ids/dc.identifier",
        }
        | {"embargo-end": "local.embargo.lift", "funders": "dc.description.sponsorship"},
        constants={"dc.type": ["Preprint", "Text"], "rights/dc.rights": "In copyright"},
    )
    assert texts(patch["publicationStep/dc.description"]) == ["Snails keep time."]
    assert texts(patch["ids/dc.identifier"]) == ["10.5555/snails.1", "1234-5679"]
    assert texts(patch["publicationStep/dc.type"]) == ["Preprint", "Text"]
    assert texts(patch["rights/dc.rights"]) == ["In copyright"]
    assert texts(patch["publicationStep/local.embargo.lift"]) == ["2031-01-01"]
    assert texts(patch["publicationStep/dc.description.sponsorship"]) == [
        "Example Health Institute, R01XX000001"
    ]
    assert {path.partition("/")[0] for path in patch} == {"publicationStep", "ids", "rights", "upload"}
    assert "publicationStep/dc.identifier.citation" not in patch


def test_a_files_description_goes_with_that_file():
    submission, content = sample()
    files = (submission.files[0], replace(submission.files[1], description="Raw\ndata"))
    patch = changes(replace(submission, files=files), content)
    assert texts(patch["upload/files/1/metadata/dc.description"]) == ["Raw data"]


@pytest.mark.parametrize(("absent", "field"), [("title", "dc.title"), ("publication_date", "dc.date.issued")])
def test_a_refusal_names_the_field(absent, field):
    with pytest.raises(PermanentError, match=field):
        changes(*sample(**{absent: None}))


@pytest.mark.parametrize(
    "options",
    [{"fields": {"titel": "dc.title"}}, {"fields": {"title": "title"}}, {"constants": {"a b": "c"}}],
)
def test_report_23_a_misspelt_setting_fails_at_the_start(options):
    with pytest.raises(ConfigError, match=r"test\.assembler\.options"):
        create(entry(options=options))
