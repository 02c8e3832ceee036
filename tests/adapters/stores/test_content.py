"""`file.uri` is a researcher's text: what it can reach, and who gets PASS's credentials."""

import gzip
import os
from contextlib import ExitStack, closing

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_domain.errors import DepositError, PassingError, PermanentError
from pass_deposit_domain.model import DepositFile, FileRole
from tests.adapters.stores.records import SUBMISSION, fetch
from tests.adapters.stores.rigs import GENERATIONS, Website, redirect
from tests.servers.http import DROP, Response

only_pass_core = pytest.mark.parametrize("generation", ["pass-core"])
only_fedora = pytest.mark.parametrize("generation", ["fedora"])


@pytest.fixture(params=GENERATIONS)
def generation(request):
    return request.param


@pytest.fixture
def server(generation):
    with GENERATIONS[generation][0]() as server:
        yield server


@pytest.fixture
def site():
    with Website() as site:
        site.pages = {"/pub/a.pdf": b"public", "/private/a.pdf": b"private", "/public/a.pdf": b"private"}
        yield site


@pytest.fixture
def content_with(generation, server):
    with ExitStack() as stack:

        def create(allow="", **environment):
            variables = server.environment() | environment | {"PASS_DEPOSIT_CONTENT_ALLOW": allow}
            adapter = GENERATIONS[generation][1]
            return stack.enter_context(closing(adapter.create_content(Properties(variables))))

        yield create


@pytest.fixture
def paper(server):
    return server.upload("paper.pdf", b"%PDF snails")


def assert_refused(content, *locations):
    for location in locations:
        with pytest.raises(PermanentError, match="PASS_DEPOSIT_CONTENT_ALLOW"):
            fetch(content, location)


def test_weakness_27_a_local_file_is_not_opened(content_with, server, tmp_path):
    (path := tmp_path / "private.txt").write_text("private")
    forms = ("file://{}", "file:{}", "FILE://localhost{}", "{}", "classpath:{}", "jar:file:{}!/a")
    assert_refused(content_with(), *(each.format(path) for each in forms))
    assert not server.requests


def test_weakness_27_another_server_is_not_called_however_it_is_spelt(content_with, server, site, paper):
    ours, theirs = (each.url.removeprefix("http://") for each in (server, site))
    path = paper.removeprefix(server.url)
    assert_refused(
        content_with(),
        f"{site.url}/pub/a.pdf",
        site.url + path,
        f"//{theirs}{path}",
        f"/\\{theirs}{path}",
        f"@{theirs}{path}",
        f"http://{ours}@{theirs}{path}",
        f"http://{theirs}\\@{ours}{path}",
        f"http://{theirs}#@{ours}{path}",
        f"http://{theirs}?{server.url}{path}",
        f"https://{ours}{path}",
    )
    assert not site.requests + server.requests


@only_pass_core
def test_weakness_27_an_absolute_pass_core_url_is_fetched_with_credentials(content_with, server, site, paper):
    content = content_with(PASS_CORE_BASE_URL=f"{site.url}/")
    assert fetch(content, server.url + paper) == fetch(content, site.url + paper) == (11, b"%PDF snails")
    assert not site.requests


@pytest.mark.parametrize(
    "step", ["..", ".", "", "%2e%2E", "%252e%252e", "..;", "..%2f..", "..%5c..", "..\\..", ".\t.", "..%00"]
)
def test_a_path_that_could_climb_is_never_sent(content_with, server, paper, step):
    folder, _, name = paper.rpartition("/")
    root = folder.rpartition("/")[0]
    assert_refused(content_with(), f"{root}/{step}/{name}", f"{folder}/{step}/{step}/data/user")
    assert not server.requests


@only_pass_core
def test_nothing_of_pass_core_but_its_file_service_is_content(content_with, server, paper):
    others = ("/data/user/101", f"{server.url}/data/user", "/file", "/files/a/b", f"{paper}?x", f"{paper}/x")
    assert_refused(content_with(), *others)
    assert not server.requests


@only_fedora
def test_neither_fedoras_records_nor_its_services_are_content(content_with, server, paper):
    content = content_with()
    services = (f"{paper}/fcr:metadata", f"{server.base}/FCR%3Aexport", f"{server.base}/tx:1/users")
    assert_refused(content, server.base, f"{server.base}-admin/a", f"{server.url}/manager/a", *services)
    assert not server.requests
    for record in (server.seed(SUBMISSION).id, f"{server.base}/users"):
        with pytest.raises(PermanentError, match="record, not a file"):
            fetch(content, record)


def test_any_location_is_refused_or_asked_of_the_file_service(content_with, server, paper):
    content, root = content_with(), "/".join(paper.split("/")[: 2 if paper.startswith("/") else 5])
    pieces = st.sampled_from(
        [*"/.%;?#@:\\ \t\ud800éa", "/a", "..", "%2e", "%2f", "%25", "%ff", "[", "\u2100"]
    )

    @settings(derandomize=True, deadline=None, database=None, max_examples=150)
    @given(st.sampled_from([f"{root}/", f"{root}/a/", "/"]), st.lists(pieces, max_size=6))
    def check(start, rest):
        with pytest.raises(DepositError):
            fetch(content, start + "".join(rest))

    check()
    assert server.requests
    for request in server.requests:
        assert request.target.startswith(root.removeprefix(server.url) + "/")
        assert ".." not in request.path.split("/")


def test_a_redirect_from_pass_is_not_followed_even_to_an_allowed_place(content_with, server, site, paper):
    server.intercept = lambda *_: redirect(f"{site.url}/pub/a.pdf")
    with pytest.raises(PassingError, match="302"):
        fetch(content_with(site.url), paper)
    assert not site.requests


def test_an_allowed_server_gets_no_credentials(content_with, site, paper, tmp_path):
    content = content_with(f"{tmp_path.as_uri()}, {site.url}/pub/")
    fetch(content, paper)
    assert fetch(content, f"{site.url}/pub/a.pdf?version=2") == (6, b"public")
    [request] = site.requests
    assert not {"authorization", "cookie"} & {name.lower() for name in request.headers}


@only_pass_core
def test_a_prefix_matches_whole_segments_of_one_origin(content_with, site):
    paths = ("/public/a.pdf", "/private/a.pdf", "/pub/../private/a.pdf", "/pub/%2e%2e/private/a.pdf")
    with Website() as other:
        assert_refused(
            content_with(f"{site.url}/pub"), f"{other.url}/pub/a.pdf", *(site.url + p for p in paths)
        )
    assert not site.requests + other.requests


@only_pass_core
def test_a_redirect_is_followed_only_within_the_allow_list(content_with, server, site, paper, tmp_path):
    (tmp_path / "a.pdf").write_text("private")
    content, moved = content_with(f"{site.url}/pub {tmp_path.as_uri()}"), f"{site.url}/pub/moved"
    site.pages["/pub/moved"] = redirect("a.pdf")
    assert fetch(content, moved) == (6, b"public")
    for onward in ("../private/a.pdf", server.url + paper, (tmp_path / "a.pdf").as_uri()):
        site.pages["/pub/moved"] = redirect(onward)
        assert_refused(content, moved)
    assert not server.requests
    assert {each.path for each in site.requests} == {"/pub/moved", "/pub/a.pdf"}


@only_pass_core
@pytest.mark.parametrize(
    "onward", ["moved", "http://[", "//[x]/", "http://xn--/", "http://:x/", "\xe9:", "a:b"]
)
def test_a_redirect_that_leads_nowhere_is_an_error(content_with, site, onward):
    site.pages["/pub/moved"] = redirect(onward)
    with pytest.raises(DepositError):
        fetch(content_with(f"{site.url}/pub"), f"{site.url}/pub/moved")


@only_pass_core
def test_an_allowed_folder_gives_only_ordinary_files_inside_it(content_with, tmp_path):
    (folder := tmp_path / "pub").mkdir()
    (tmp_path / "private").write_text("private")
    (folder / "a").write_text("public")
    (folder / "inside").symlink_to("a")
    (folder / "outside").symlink_to(tmp_path / "private")
    (folder / "up").symlink_to(tmp_path)
    os.mkfifo(folder / "pipe")
    content = content_with(uri := folder.as_uri())
    assert fetch(content, f"{uri}/inside") == (6, b"public")
    assert_refused(content, f"{uri}/outside", f"{uri}/up/private", f"{uri}/../private")
    for odd in (uri, f"{uri}/pipe"):
        with pytest.raises(PermanentError, match="not an ordinary file"):
            fetch(content, odd)


@only_pass_core
@pytest.mark.parametrize("written", [b"", b"much longer than it was"])
def test_a_file_on_disk_that_changes_size_while_it_is_read_is_an_error(content_with, tmp_path, written):
    (path := tmp_path / "a").write_bytes(b"public")
    file = DepositFile(name="a", location=path.as_uri(), role=FileRole.MANUSCRIPT)
    with content_with(tmp_path.as_uri()).open(file) as download:
        path.write_bytes(written)
        with pytest.raises(PassingError, match="not the 6 bytes"):
            list(download.chunks)


@only_pass_core
@pytest.mark.parametrize(
    "entry", ["*", "/srv", "https://", "ftp://a.invalid/", "https://u:hunter2@a.invalid/", "file:///a/../b"]
)
def test_an_allow_list_entry_that_is_no_prefix_is_named_by_its_place(content_with, entry):
    with pytest.raises(ConfigError, match="PASS_DEPOSIT_CONTENT_ALLOW: entry 2") as caught:
        content_with(f"s3://papers/,{entry}")
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    "answer",
    [
        Response(200, [b"%PDF"], [("Content-Length", "11")]),
        Response(200, [b"%PDF"]),
        Response(200, [b"4\r\n%PDF\r\n"], [("Transfer-Encoding", "chunked")]),
        Response(206, b"%PDF"),
        Response(200, gzip.compress(b"%PDF snails"), [("Content-Encoding", "gzip")]),
    ],
    ids=["short", "no length", "chunks cut off", "partial", "compressed"],
)
def test_a_download_that_may_not_be_the_whole_file_is_a_passing_error(content_with, server, paper, answer):
    server.intercept = lambda *_: answer
    with pytest.raises(PassingError):
        fetch(content_with(), paper)


def test_a_whole_chunked_download_has_no_size(content_with, server, paper):
    server.intercept = lambda *_: Response(
        200, [b"4\r\n%PDF\r\n0\r\n\r\n"], [("Transfer-Encoding", "chunked")]
    )
    assert fetch(content_with(), paper) == (None, b"%PDF")


@pytest.mark.parametrize(
    "answer", [DROP, *map(Response, (401, 404, 429, 500, 503))], ids=lambda each: str(each.status)
)
def test_weakness_21_a_download_fault_that_can_pass_is_a_passing_error(content_with, server, paper, answer):
    server.intercept = lambda *_: answer
    with pytest.raises(PassingError) as caught:
        fetch(content_with(), paper)
    assert server.password not in str(caught.value)


def test_weakness_21_a_slow_download_is_a_passing_error(content_with, server, paper):
    server.delay = 5
    with pytest.raises(PassingError, match="in time"):
        fetch(content_with(PASS_DEPOSIT_STORE_TIMEOUT_MS="50"), paper)


@pytest.mark.parametrize("answer", [DROP, Response(404)], ids=["reset", "false 404"])
def test_weakness_21_one_reset_or_false_404_costs_only_a_second_request(content_with, server, paper, answer):
    server.intercept = lambda _, proceed: answer if len(server.requests) == 1 else proceed()
    assert fetch(content_with(), paper) == (11, b"%PDF snails")
