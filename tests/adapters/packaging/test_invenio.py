import json
from dataclasses import replace
from datetime import date

import pytest
from hypothesis import given
from jsonschema import Draft7Validator
from referencing import Registry
from referencing.jsonschema import DRAFT7

from pass_deposit_adapters.packaging.invenio import create
from pass_deposit_domain.errors import PermanentError
from tests.adapters.packaging.record_inputs import SEEDED, submissions
from tests.servers.invenio_rules import record_faults
from tests.support.entries import entry
from tests.support.needs import shared
from tests.support.samples import TODAY, sample


def assemble(submission, content, **options):
    return create(entry(options=options)).assemble(submission, content, TODAY)


@pytest.fixture(scope="module")
def schema():
    folder = shared("reference/data/inveniordm-schemas")
    resources = [
        (f"local://{path.relative_to(folder)}", DRAFT7.create_resource(json.loads(path.read_text())))
        for path in folder.rglob("*.json")
    ]
    registry = Registry().with_resources(resources).crawl()
    return Draft7Validator({"$ref": "local://records/record-v6.0.0.json"}, registry=registry)


def test_the_record_holds_what_is_known_and_no_file_is_read():
    package = assemble(*sample(embargo_end=date(2031, 1, 1)))
    assert (package.record_name, list(package.files)) == ("invenio-record.json", ["paper.pdf", "Table 1.csv"])
    assert package.content.opened == []
    assert package.record == {
        "metadata": {
            "resource_type": {"id": "publication-article"},
            "title": "Tidal rhythms in pond snails",
            "publication_date": "2026-02-01",
            "creators": [
                {"person_or_org": {"type": "personal", "family_name": "Quill", "given_name": "Mira"}}
            ],
            "description": "<p>Snails keep time.</p>",
            "publisher": "Example Press",
            "related_identifiers": [
                {"scheme": "doi", "identifier": "10.5555/snails.1", "relation_type": {"id": "isversionof"}}
            ],
        },
        "custom_fields": {
            "journal:journal": {"title": "Example Letters", "volume": "12", "issue": "3", "issn": "1234-5679"}
        },
        "access": {
            "record": "public",
            "files": "restricted",
            "embargo": {"active": True, "until": "2031-01-01"},
        },
        "files": {"enabled": True},
    }


def test_an_embargo_that_ends_today_is_over():
    assert assemble(*sample(embargo_end=TODAY)).record["access"] == {"record": "public", "files": "public"}


def test_constants_fill_gaps_and_extend_lists_but_replace_nothing():
    funded = {"scheme": "url", "identifier": "https://example.org", "relation_type": {"id": "ispartof"}}
    constants = {"rights": [{"id": "cc-by-4.0"}], "title": "Other", "related_identifiers": [funded]}
    record = assemble(*sample(publisher=None), metadata=constants, publisher="Library", journal=False).record
    metadata = record["metadata"]
    assert (metadata["rights"], metadata["publisher"]) == ([{"id": "cc-by-4.0"}], "Library")
    assert metadata["title"] == "Tidal rhythms in pond snails"
    assert [each["scheme"] for each in metadata["related_identifiers"]] == ["doi", "url"]
    assert "custom_fields" not in record


@pytest.mark.parametrize(
    ("lacking", "field"),
    [
        ({"title": None}, "metadata.title"),
        ({"title": "pH\u200b"}, "metadata.title"),
        ({"publication_date": None}, "metadata.publication_date"),
        ({"authors": ()}, "metadata.creators"),
    ],
)
def test_a_refusal_names_the_field(lacking, field):
    submission, content = sample(**lacking)
    with pytest.raises(PermanentError, match=field):
        assemble(replace(submission, submitter=None), content)


def test_a_submission_without_files_is_refused():
    submission, content = sample()
    with pytest.raises(PermanentError, match="has 0"):
        assemble(replace(submission, files=()), content)


def test_an_unknown_option_is_a_warning():
    configured = entry(options={"resourcetyp": "dataset"})
    create(configured)
    assert 'did you mean "resource-type"' in configured.warnings[0]


@SEEDED
@given(submissions())
def test_any_text_gives_a_valid_record_or_a_refusal_that_names_the_field(schema, drawn):
    package = refusal = None
    try:
        package = assemble(*drawn)
    except PermanentError as error:
        refusal = str(error)
    if package is None:
        assert "metadata.title" in refusal or "metadata.publication_date" in refusal
        return
    record = json.loads(json.dumps(package.record, ensure_ascii=False).encode())
    schema.validate(record)
    assert record_faults(record, TODAY) == []
    assert len({name.casefold() for name in package.files}) == len(drawn[0].files)
