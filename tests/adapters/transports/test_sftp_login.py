import json
import logging
import traceback
from concurrent.futures import ThreadPoolExecutor

import asyncssh
import pytest
from structlog.testing import capture_logs

from pass_deposit_adapters.config.errors import ConfigError
from pass_deposit_adapters.config.properties import Properties
from pass_deposit_adapters.transports import filesystem, ftp, sftp
from pass_deposit_domain.errors import PassingError
from tests.servers.sshd import Sshd, new_key
from tests.support.entries import entry
from tests.support.needs import shared


@pytest.fixture(scope="module")
def server():
    with Sshd(username="deposits@example.org", password="a/b#c:%") as sshd:
        yield sshd


@pytest.fixture
def transport(server, tmp_path):
    def make(**binding):
        binding = server.binding(**{key.replace("_", "-"): value for key, value in binding.items()})
        return sftp.create(entry(binding=binding, environment={"PASS_DEPOSIT_HOME": str(tmp_path / "home")}))

    return make


@pytest.fixture
def stranger(tmp_path):
    return new_key(tmp_path / "stranger")


def fingerprint(key):
    return asyncssh.import_public_key(key).get_fingerprint()


def logins(server):
    return (server.folder / "log").read_text().count(" password for ")


def test_report_24_odd_credentials_log_in_and_the_password_is_shown_nowhere(transport, server, caplog):
    caplog.set_level(logging.DEBUG)
    words, stranger = transport().check(), transport(username="nobody@example.org")
    with pytest.raises(PassingError, match="refused the credentials") as caught:
        stranger.check()
    assert "deposits@example.org" in words
    assert (
        server.password not in f"{words} {stranger} {traceback.format_exception(caught.value)} {caplog.text}"
    )


def test_a_key_logs_in_from_a_file_or_as_text(transport, server):
    assert transport(password=None, private_key_file=str(server.private_key_file)).check()
    assert transport(password="", private_key=server.private_key_file.read_text()).check()


def test_an_encrypted_key_needs_its_passphrase(transport, server, tmp_path):
    with server.authorized_keys.open("a") as keys:
        keys.write(new_key(tmp_path / "key", passphrase="open sesame") + "\n")
    assert transport(password=None, private_key_file=str(tmp_path / "key"), passphrase="open sesame").check()
    with pytest.raises(ConfigError, match=r"private-key-file: cannot be read.*passphrase"):
        transport(password=None, private_key_file=str(tmp_path / "key"), passphrase="open barley")


def test_the_keys_of_the_user_who_runs_the_service_are_not_offered(transport, server, tmp_path, monkeypatch):
    (tmp_path / ".ssh").mkdir()
    (tmp_path / ".ssh/id_ed25519").write_bytes(server.private_key_file.read_bytes())
    monkeypatch.setenv("HOME", str(tmp_path))
    with pytest.raises(PassingError, match="refused the credentials"):
        transport(password="wrong").check()


def test_a_host_key_is_given_as_any_of_the_servers_keys_a_fingerprint_or_a_list(transport, server, stranger):
    assert fingerprint(server.ecdsa_host_key) in transport(host_key=server.ecdsa_host_key).check()
    assert transport(host_key=fingerprint(server.host_key)).check()
    assert transport(host_key=[stranger, server.host_key]).check()


@pytest.mark.parametrize("form", [str, fingerprint])
def test_another_host_key_is_refused_before_the_password_is_sent(transport, server, stranger, form):
    before = logins(server)
    with pytest.raises(PassingError, match='change "host-key"') as caught:
        transport(host_key=form(stranger)).check()
    assert fingerprint(server.host_key) in str(caught.value)
    assert logins(server) == before
    transport().check()
    assert logins(server) == before + 1


def test_a_known_hosts_file_must_list_the_server_and_is_read_afresh(transport, server, stranger, tmp_path):
    file, label = tmp_path / "known_hosts", f"[127.0.0.1]:{server.port}"
    file.touch()
    checked = transport(host_key=None, known_hosts=str(file))
    for text in ("", f"{label} {stranger}", f"{label} {server.host_key}\n@revoked * {server.host_key}"):
        file.write_text(text + "\n")
        with pytest.raises(PassingError, match="host key is not the expected"):
            checked.check()
    file.write_text(f"{label} {server.host_key}\n")
    assert checked.check()


def test_the_first_key_is_recorded_once_with_a_warning(transport, server, tmp_path):
    with capture_logs() as logs, ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda _: transport(host_key=None).check(), range(6)))
    assert (tmp_path / "home/known_hosts").read_text() == f"[127.0.0.1]:{server.port} {server.host_key}\n"
    assert [(each["log_level"], each["fingerprint"]) for each in logs] == [
        ("warning", fingerprint(server.host_key))
    ]


@pytest.mark.parametrize("kind", ["ed25519", "rsa"])
def test_a_change_from_the_recorded_key_is_refused(transport, server, tmp_path, kind):
    (tmp_path / "home").mkdir()
    line = f"[127.0.0.1]:{server.port} {new_key(tmp_path / 'old', kind=kind)}\n"
    (tmp_path / "home/known_hosts").write_text(line)
    with pytest.raises(PassingError, match="remove the line"):
        transport(host_key=None).check()
    assert (tmp_path / "home/known_hosts").read_text() == line


def test_a_key_that_cannot_be_recorded_is_not_trusted(transport, tmp_path):
    (tmp_path / "home").symlink_to("nowhere")
    with pytest.raises(PassingError, match="cannot be kept"):
        transport(host_key=None).check()


@pytest.mark.parametrize(
    ("binding", "problem"),
    [
        ({"password": ""}, 'needs a "password"'),
        ({"host_key": "ssh-ed25519 nonsense"}, "host-key: must be a public key"),
        ({"host_key": ""}, "host-key: must be a public key"),
        ({"known_hosts": __file__}, "remove one"),
        ({"private_key": "nonsense"}, "private-key: cannot be read"),
        ({"server_fqdn": "sftp://localhost"}, "bare host name"),
        ({"server_fqdn": "localhost:22"}, "bare host name"),
        ({"server_port": "70000"}, "server-port"),
        ({"timeout": 5}, 'did you mean "timeout-ms"'),
    ],
)
def test_report_23_a_wrong_or_misspelt_setting_is_refused_at_start(transport, binding, problem):
    with pytest.raises(ConfigError, match=problem):
        transport(**binding)


def test_every_file_binding_of_the_java_service_loads_unchanged():
    variables = {
        "PMC_FTP_HOST": "localhost",
        "PMC_FTP_PORT": "22",
        "PMC_FTP_USER": "u",
        "PMC_FTP_PASSWORD": "p",
    }
    factories, loaded = {"filesystem": filesystem, "sftp": sftp, "ftp": ftp}, set()
    for file in [
        *shared("reference/data/pass-config").glob("*.json"),
        shared("spec/fedora-era-repositories.json"),
    ]:
        for each in json.loads(file.read_text()).values():
            binding = each["transport-config"]["protocol-binding"]
            if module := factories.get(binding["protocol"]):
                filled = entry(binding=json.loads(Properties(variables).expand(json.dumps(binding))))
                module.create(filled)
                assert filled.warnings == []
                loaded.add(binding["protocol"])
    assert loaded == set(factories)
