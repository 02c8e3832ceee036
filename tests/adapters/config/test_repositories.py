"""`repositories.json`: where it is read from, what may stand in it, and which entry a Repository gets."""

import json

import pytest

from pass_deposit_adapters.config.aws import with_parameter_store
from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.config.repositories import DEFAULT_LOCATION, read_repositories
from pass_deposit_domain.model import Repository
from tests.end_to_end.harness import entry, into
from tests.servers.http import Response, StandIn
from tests.servers.moto import Moto
from tests.support.needs import shared

JAVA = {
    "PMC_FTP_HOST": "127.0.0.1",
    "PMC_FTP_PORT": "9",
    "PMC_FTP_USER": "nihms",
    "PMC_FTP_PASSWORD": 'a"b\\c${d',
    "DSPACE_API_URL": "http://127.0.0.1:9/server/api",
    "DSPACE_WEBSITE_URL": "http://127.0.0.1:9",
    "DSPACE_USER": "admin@example.org",
    "DSPACE_PASSWORD": "dspace-secret",
    "DSPACE_COLLECTION_HANDLE": "1/2",
    "INVENIORDM_API_BASE_URL": "http://127.0.0.1:9/api",
    "INVENIORDM_API_TOKEN": "invenio-secret",
}
SFTP = {"protocol": "sftp", "server-fqdn": "127.0.0.1", "username": "u", "password": "top-secret"}
DOCUMENT = json.dumps({"bags": into("bags")}).encode()


def read(location, store="local", **environment):
    return read_repositories(str(location), Properties(environment), store=store).valid()


@pytest.fixture
def load(tmp_path):
    def load(document, **environment):
        (tmp_path / "r.json").write_bytes(
            document if isinstance(document, bytes) else json.dumps(document).encode()
        )
        return read(tmp_path / "r.json", **environment)

    return load


@pytest.fixture(scope="module")
def moto():
    with Moto() as server:
        yield server


def test_every_file_of_the_java_service_loads_as_it_is():
    files = [
        *shared("reference/data/pass-config").glob("*.json"),
        shared("spec/fedora-era-repositories.json"),
    ]
    assert len(files) >= 5
    for file in files:
        loaded = read(f"file:///{file}", **JAVA)
        assert [each.key for each in loaded.targets.values()] == list(json.loads(file.read_text()))
        assert any('"ahqr"' in each for each in loaded.warnings) == ("ahqr" in file.read_text())


URI = "https://pass.my.edu/fcrepo/rest/repositories/77/cc/80/64/77cc8064-a918-4823-968d-2b17386db76d"
KEYS = ["MY-repo", "My Repository", URI, URI[URI.index("/repositories") :], URI.rpartition("/")[2]]


@pytest.mark.parametrize("first", range(len(KEYS)))
def test_a_repository_is_matched_by_key_then_name_then_uri_then_its_tail(load, first):
    loaded = load({key: into("x") for key in reversed(KEYS[first:])})
    assert loaded.find(Repository(id=URI, key="my-repo", name="my repository")).key == KEYS[first]


def test_a_part_of_an_id_is_no_match(load):
    loaded = load({key: into("x") for key in ("12", "b76d", "repositories", "77")})
    assert loaded.find(Repository(id="12")).key == "12"
    assert (loaded.find(Repository(id="112")), loaded.find(Repository(id=URI))) == (None, None)


def test_of_two_keys_that_differ_in_case_the_later_wins(load):
    loaded = load({"pmc": into("x"), "PMC": into("x", paused=True)})
    assert loaded.named("Pmc").paused
    assert "differs only in case" in loaded.warnings[0]


@pytest.mark.parametrize(
    ("assembler", "specification"),
    [
        ({"beanName": "simpleAssembler", "specification": "nihms-native-2017-07"}, "simple"),
        ({"beanName": "NIHMSASSEMBLER"}, "nihms-native-2022-05"),
        ({"specification": "nihms-native-2017-07"}, "nihms-native-2022-05"),
        ({"specification": "Simple"}, "simple"),
    ],
)
def test_the_bean_name_picks_the_format_and_else_the_specification(load, assembler, specification):
    assert (
        load({"a": into("x") | {"assembler": assembler}}).named("a").assembler.specification == specification
    )


@pytest.mark.parametrize(
    ("written", "key", "mend"),
    [
        (into("x", "bagtAssembler"), "a.assembler.beanName", 'did you mean "bagit"'),
        (into("x") | {"assembler": {}}, "a.assembler", 'add "beanName"'),
        ({"assembler": {"beanName": "bagit"}}, "a.transport-config", "is missing"),
        (entry("bagit", {}), "protocol-binding.protocol", "filesystem"),
        (entry("bagit", {"protocol": "sfpt"}), "protocol-binding.protocol", 'did you mean "sftp"'),
        (entry("bagit", SFTP | {"pasword": "top-secret"}), "pasword", 'did you mean "password"'),
        (entry("bagit", SFTP | {"server-port": "ssh"}), "server-port", "whole number"),
        (entry("bagit", SFTP | {"username": "${pmc.ftp.user}"}), "username", "PMC_FTP_USER"),
        (entry("DSpaceAssembler", SFTP), "a.assembler", "go only with each other"),
        (entry("bagit", {"protocol": "invenioRdm"}), "a.assembler", "go only with each other"),
        (into("x", pause=True), "a.pause", 'did you mean "paused"'),
        ("text", "a", "must be an object"),
    ],
)
def test_report_23_a_mistake_names_file_key_and_mend_and_no_secret(load, written, key, mend):
    with pytest.raises(ConfigError) as raised:
        load({"a": written})
    for part in ("r.json", key, mend):
        assert part in str(raised.value)
    assert "top-secret" not in str(raised.value)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32"])
def test_a_file_from_windows_in_other_case_is_the_same(load, encoding):
    document = {"a": entry("BAGITASSEMBLER", {"protocol": "FileSystem", "baseDir": "x"}, paused="TRUE")}
    document["a"]["assembler"]["options"] = {
        "archive": "Tar",
        "compression": "GZIP",
        "algorithms": ["SHA-256"],
    }
    target = load(json.dumps(document, indent=1).replace("\n", "\r\n").encode(encoding)).named("a")
    assert (target.paused, target.assembler.options.kind.extension) == (True, ".tar.gz")


@pytest.mark.parametrize(
    ("text", "environment", "filled"),
    [
        ("${a.b-c}", {"A_B_C": "1"}, "1"),
        ("${a.b-c}", {"A_BC": "1"}, "1"),
        ("${a:http://x:${b:2}}/${c}", {"C": "3"}, "http://x:2/3"),
        ("${a}", {"A": "${b}", "B": "2"}, "2"),
        ("${a}", {"A": "1", "PASS_DEPOSIT_SVC_JAVA_OPTS": "-Xmx1g -Da=2"}, "2"),
        ("${a}", {"A": "pa${ss"}, "pa${ss"),
        ("\\${a}", {}, "${a}"),
        ("${dspace.host}:${dspace.port} ${ftp.host}:${ftp.port}", {}, "localhost:8181 localhost:21"),
    ],
)
def test_placeholders_are_filled_as_spring_fills_them(text, environment, filled):
    assert Properties(environment).expand(text) == filled


def test_it_is_read_from_a_path_a_file_uri_and_the_classpath(tmp_path):
    path = tmp_path / "my dir" / "repositories.json"
    path.parent.mkdir()
    path.write_bytes(DOCUMENT)
    for location in (
        path,
        f"file:{path}",
        path.as_uri(),
        f"file:///{path}",
        DEFAULT_LOCATION,
        "classpath*:repositories.json",
    ):
        assert list(read(location, PASS_DEPOSIT_CLASSPATH=f"/nowhere:{path.parent}").targets) == ["bags"]


def test_it_is_read_over_http_and_a_signed_url_stays_secret():
    with StandIn() as server:
        server.intercept = lambda request, _: (
            Response(200, DOCUMENT) if request.path == "/r.json" else Response(404)
        )
        assert list(read(f"{server.url}/r.json?signature=top-secret").targets) == ["bags"]
        with pytest.raises(ConfigError, match=r"other\.json: cannot be read \(404") as raised:
            read(f"{server.url}/other.json?signature=top-secret")
    assert "top-secret" not in str(raised.value)


def test_it_is_read_from_s3(moto):
    moto.client("s3").create_bucket(Bucket="settings")
    moto.client("s3").put_object(Bucket="settings", Key="r.json", Body=DOCUMENT)
    assert list(read("s3://settings/r.json", SPRING_CLOUD_AWS_S3_ENDPOINT=moto.url).targets) == ["bags"]


def test_secrets_come_from_the_parameter_store_unless_the_environment_has_them(moto):
    for name in ("DSPACE_PASSWORD", "pmc/ftp/password"):
        moto.client("ssm").put_parameter(Name=f"/pass/{name}", Value="kept-in-aws", Type="SecureString")
    environment = {"SPRING_CLOUD_AWS_ENDPOINT": moto.url, "DSPACE_PASSWORD": "own"}
    imports = "aws-parameterstore:/pass/, optional:aws-parameterstore:/none/"
    properties = with_parameter_store(environment | {"SPRING_CONFIG_IMPORT": imports})
    assert properties.expand("${pmc.ftp.password} ${dspace.password}") == "kept-in-aws own"
    assert properties.redact("it is kept-in-aws") == "it is ***"
    with pytest.raises(ConfigError, match="/none/ cannot be imported"):
        with_parameter_store(environment | {"SPRING_CONFIG_IMPORT": "aws-parameterstore:/none/"})


@pytest.mark.parametrize("location", ["missing.json", "classpath:/other.json", "gopher://a/b", "/"])
def test_a_location_that_cannot_be_read_is_named(location):
    with pytest.raises(ConfigError, match=f"^{location}: cannot be read"):
        read(location)


@pytest.mark.parametrize(
    ("store", "keys"),
    [("pass-core", ["pmc", "dspace", "inveniordm"]), ("fedora", ["jscholarship", "pubmed central"])],
)
def test_the_default_beside_pass_holds_only_the_real_targets_whose_variables_are_set(store, keys):
    bare = read(DEFAULT_LOCATION, store)
    assert (bare.targets, list(bare.unused)) == ({}, keys)
    assert list(read(DEFAULT_LOCATION, store, **JAVA).targets) == keys
