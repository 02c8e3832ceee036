from datetime import date

import pytest
from bagit import BagValidationError

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_domain.errors import PermanentError
from tests.adapters.packaging.receivers import assembler, payload, received, unpacked
from tests.support.samples import TODAY, sample

OXUM = "Payload-Oxum: 32.2"


def info(options=None, **metadata):
    return received("bagit", *sample(**metadata), options)["bag-info.txt"].decode().splitlines()


@pytest.fixture
def template(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "info.hbm").write_bytes(text.encode(encoding))
        return {"baginfo-template-resource": str(tmp_path / "info.hbm")}

    return write


def test_each_algorithm_has_a_manifest_and_a_tag_manifest():
    members = received("bagit", *sample(), {"algorithms": ["sha512", "md5", "MD5"]})
    tag_files = ["manifest-sha512.txt", "manifest-md5.txt", "bagit.txt", "bag-info.txt"]
    assert list(members)[2:] == [*tag_files, "tagmanifest-sha512.txt", "tagmanifest-md5.txt"]
    assert members["tagmanifest-md5.txt"].decode().split()[1::2] == tag_files
    assert members["bagit.txt"] == b"BagIt-Version: 1.0\nTag-File-Character-Encoding: UTF-8\n"


@pytest.mark.parametrize("path", ["data/paper.pdf", "bag-info.txt"])
def test_the_manifests_expose_a_changed_payload_or_tag_file(path):
    members = received("bagit", *sample())
    with pytest.raises(BagValidationError):
        payload("bagit", members | {path: members[path].replace(b"snails", b"slugs!")})


@pytest.mark.parametrize("location", [None, "/bag-info.hbm", "classpath:/bag-info.hbm"])
def test_the_built_in_template_describes_the_submission(location):
    assert info({"baginfo-template-resource": location}, embargo_end=date(2030, 6, 1)) == [
        "External-Description: Tidal rhythms in pond snails",
        "External-Identifier: 10.5555/snails.1",
        "Internal-Sender-Identifier: 880",
        "Internal-Sender-Description: PASS submission 880 of 2030-01-14T10:51:07+00:00, "
        "from Mira Quill (mquill@example.org)",
        "Bagging-Date: 2030-01-14",
        "Bag-Size: 32 bytes",
        OXUM,
        "Embargo-End-Date: 2030-06-01",
    ]


def test_configured_tags_add_replace_repeat_and_remove(template):
    tags = {"old": "{{journalTitle}}", "Contact-Name": ["Ada", "Bo"], "Gone": [], "Bag-Count": 1}
    assert info(template("Kept: yes\nOld: no\nGone: no\n") | {"bag-info": tags}) == [
        "Kept: yes",
        "old: Example Letters",
        "Contact-Name: Ada",
        "Contact-Name: Bo",
        "Bag-Count: 1",
        OXUM,
    ]


def test_a_template_has_conditions_comments_and_folded_lines_and_escapes_nothing(template):
    text = (
        "{{!-- a }} comment --}}A: {{{title}}} {{ title }}\n  folded\n"
        "{{#if publisherId}}\nB: {{publisherId}}\n{{else}}\nB: {{#unless embargoEndDate}}open{{/unless}}\n{{/if}}\n"
    )
    assert info(template(text), title="<&>", doi=None) == ["A: <&> <&> folded", "B: open", OXUM]


def test_a_template_from_the_java_service_loses_its_empty_tags_and_its_reversed_oxum(template):
    options = template(
        "Contact-Name: {{contactName}}\nPayload-Oxum: {{custodialFileCount}}.{{bagSizeBytes}}\n"
    )
    assert info(options) == [OXUM]
    assert assembler("bagit", options).entry.warnings == []


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_template_may_have_a_bom_and_crlf(template, encoding):
    assert info(template("A: é\r\nB: b\r\n", encoding)) == ["A: é", "B: b", OXUM]


@pytest.mark.parametrize("location", ["/ours.hbm", "ours.hbm", "classpath:/ours.hbm", "/bag-info.hbm"])
def test_a_bare_template_name_is_looked_up_on_the_classpath_as_java_does(location, tmp_path):
    (tmp_path / location.rpartition("/")[2]).write_text("A: ours")
    environment = {"PASS_DEPOSIT_CLASSPATH": str(tmp_path)}
    bagit = assembler("bagit", {"baginfo-template-resource": location}, environment=environment)
    members = unpacked(b"".join(bagit.assemble(*sample(), TODAY).chunks()))
    assert members["bag-info.txt"].startswith(b"A: ours\n")


def test_a_file_named_like_the_built_in_template_is_not_passed_over(tmp_path, monkeypatch):
    (tmp_path / "bag-info.hbm").write_text("A: ours")
    monkeypatch.chdir(tmp_path)
    assert info({"baginfo-template-resource": "bag-info.hbm"}) == ["A: ours", OXUM]


@pytest.mark.parametrize("separator", ["\n", "\r", "\x85", "\u2028", "\x1e"])
def test_a_researchers_text_cannot_start_a_tag(separator):
    first, *_, last = info(title=f"{{{{submissionUri}}}}{separator}Payload-Oxum: 1.1")
    assert (first, last) == ("External-Description: {{submissionUri}} Payload-Oxum: 1.1", OXUM)


@pytest.mark.parametrize(
    ("text", "problem"),
    [
        ("no colon", "is not a tag"),
        ("{{title}}: x", "with a fixed label"),
        ("A: {{title", "never closed"),
        ("A: {{#if title}}", "add {{/if}}"),
        ("A: {{#each files}}{{/each}}", "is not supported"),
        ("A: {{else}}", "is not supported"),
    ],
)
def test_a_wrong_template_is_refused_at_start(template, text, problem):
    with pytest.raises(ConfigError, match=r"test\.assembler\.options\.baginfo-template-resource: ") as caught:
        assembler("bagit", template(text))
    assert problem in str(caught.value)


def test_a_template_that_is_wrong_for_some_submissions_refuses_those_before_streaming(template):
    options = template("{{#if title}}{{#unless publisherId}}no colon{{/unless}}{{/if}}")
    assert info(options) == [OXUM]
    with pytest.raises(PermanentError, match="mend the bag-info template"):
        assembler("bagit", options).assemble(*sample(doi=None), TODAY)


@pytest.mark.parametrize(
    ("options", "problem"),
    [
        ({"baginfo-template-resource": "/absent.hbm"}, "absent.hbm: cannot be read"),
        ({"bag-info": {"A: B": "x"}}, "is not a tag label"),
        ({"bag-info": {"A": "{{title"}}, "bag-info.A: a {{ is never closed"),
        ({"algorithms": []}, "algorithms: must not be empty"),
    ],
)
def test_wrong_options_are_refused_at_start(options, problem):
    with pytest.raises(ConfigError, match=problem):
        assembler("bagit", options)


def test_settings_without_effect_draw_a_warning():
    first, second = assembler("bagit", {"bag-info": {"A": "{{titel}}", "Payload-Oxum": "1.1"}}).entry.warnings
    assert 'did you mean "title"?' in first
    assert "is worked out for each bag" in second


def test_report_6_percent_signs_and_line_breaks_give_one_manifest_line_each():
    members = received("bagit", *sample([("yield%0A.csv", b"a"), ("yield\n.csv", b"b")]))
    paths = [line.split(" ", 1)[1] for line in members["manifest-sha512.txt"].decode().splitlines()]
    assert paths == ["data/yield_0A.csv", "data/yield_.csv"]
