import pytest

from pass_deposit_adapters.packaging.media_types import media_type
from pass_deposit_adapters.packaging.names import entry_names
from pass_deposit_domain.model.limits import MAX_FILES


@pytest.mark.parametrize(
    "name",
    ["Table 1 (final).pdf", "Müller 50%.txt", "潮汐.csv", "a&b+c,d;e'.tar.gz", ".Rprofile", "console.log"],
)
def test_an_ordinary_name_is_kept(name):
    assert entry_names([name]) == [name]


@pytest.mark.parametrize(
    ("name", "safe"),
    [
        ("../../etc/passwd", "etc_passwd"),
        ("C:\\Users\\mira\\paper.pdf", "C__Users_mira_paper.pdf"),
        ("a\tb\n\0.txt", "a_b__.txt"),
        ("..", "file"),
        ("", "file"),
        (" notes. ", "notes"),
        ("NUL.txt", "_NUL.txt"),
        ("._fig.png", "_._fig.png"),
        ("report\u202efdp.exe", "report_fdp.exe"),
        ("Mu\u0308ller.pdf", "Müller.pdf"),
        ("é" * 5000 + ".tar.gz", "é" * 124 + ".tar.gz"),
    ],
    ids=lambda value: ascii(value[:20]),
)
def test_an_unsafe_name_is_changed_no_more_than_needed(name, safe):
    assert entry_names([name]) == [safe]


@pytest.mark.parametrize(
    ("names", "distinct"),
    [
        (["fig.png", "FIG.png", "fig-2.png"], ["fig.png", "FIG-3.png", "fig-2.png"]),
        (["é.txt", "e\u0301.txt"], ["é.txt", "é-2.txt"]),
        (["a/b", "a_b"], ["a_b-2", "a_b"]),
        (["x.tar.gz", "x.tar.gz"], ["x.tar.gz", "x-2.tar.gz"]),
    ],
)
def test_names_that_some_file_system_confuses_are_numbered(names, distinct):
    assert entry_names(names) == distinct


def test_the_most_files_with_one_overlong_name_all_stay_apart():
    names = entry_names(["x" * 300 + ".png"] * MAX_FILES)
    assert len(set(names)) == MAX_FILES
    assert max(map(len, names)) == 255


@pytest.mark.parametrize(
    ("path", "declared", "head", "expected"),
    [
        ("a.txt", "text/plain", b"%PDF-1.7", "application/pdf"),
        ("a.txt", "Text/CSV; charset=utf-8", b"a,b", "text/csv"),
        ("a.CSV", "application/octet-stream", b"a,b", "text/csv"),
        ("a", "text/plain\r\nX: y", b"", "application/octet-stream"),
    ],
)
def test_a_media_type_comes_from_the_bytes_then_the_upload_then_the_name(path, declared, head, expected):
    assert media_type(path, declared, head) == expected
