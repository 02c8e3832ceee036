"""The real InvenioRDM on loopback, behind a proxy whose exchanges a test can break.

It needs PostgreSQL's and Redis's programs. Its search engine is osmem, an in-memory imitation of OpenSearch.
"""

import os
import shutil
import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

import httpx

from tests.servers.http import Response, StandIn
from tests.servers.process import ServerProcess, free_port, wait_until
from tests.support.needs import missing, program

REQUIREMENTS = ("invenio-app-rdm[opensearch2]==14.0.5", "osmem-server==0.1.6")
_PER_HOP = {"connection", "content-length", "date", "server", "transfer-encoding"}
_CONFIG = """
from invenio_rdm_records.config import RDM_SEARCH, RDM_SEARCH_DRAFTS
from invenio_rdm_records.contrib.journal import JOURNAL_CUSTOM_FIELDS, JOURNAL_NAMESPACE

RDM_CUSTOM_FIELDS, RDM_NAMESPACES = JOURNAL_CUSTOM_FIELDS, JOURNAL_NAMESPACE
SECRET_KEY = "test"
CELERY_TASK_ALWAYS_EAGER = True
RATELIMIT_ENABLED = False
APP_DEFAULT_SECURE_HEADERS = dict(force_https=False)
SQLALCHEMY_DATABASE_URI = "postgresql+psycopg2://inv@127.0.0.1:{postgres}/postgres"
SEARCH_HOSTS = [dict(host="127.0.0.1", port={search})]
CACHE_REDIS_URL = ACCOUNTS_SESSION_REDIS_URL = RATELIMIT_STORAGE_URI = "redis://127.0.0.1:{redis}/0"
COMMUNITIES_IDENTITIES_CACHE_REDIS_URL = QUEUES_BROKER_URL = CACHE_REDIS_URL
BROKER_URL = CELERY_BROKER_URL = CELERY_RESULT_BACKEND = CACHE_REDIS_URL
SITE_UI_URL = "{url}"
SITE_API_URL = "{url}/api"
RDM_SEARCH = dict(RDM_SEARCH, facets=[])
RDM_SEARCH_DRAFTS = dict(RDM_SEARCH_DRAFTS, facets=[])
"""


class RealInvenio(StandIn):
    """Clients talk to `api_url`; `direct` reaches the server past the proxy, as an anonymous reader."""

    token = direct = None

    def __init__(self):
        super().__init__()
        self.created = []
        """The id of each draft, and the title as it was sent."""

    @property
    def api_url(self):
        return f"{self.url}/api"

    def binding(self):
        return {
            "protocol": "invenioRdm",
            "api-url": self.api_url,
            "token": self.token,
            "publish-pause-ms": 10,
        }

    def handle(self, request):
        headers = [(name, value) for name, value in request.headers.items() if name.lower() not in _PER_HOP]
        reply = self.direct.request(request.method, request.target, headers=headers, content=request.body)
        if (request.path, reply.status_code) == ("/api/records", 201):
            self.created.append((reply.json()["id"], request.json()["metadata"]["title"]))
        kept = [(name, value) for name, value in reply.headers.multi_items() if name not in _PER_HOP]
        return Response(reply.status_code, reply.content, kept)


def environment_in(home):
    """InvenioRDM's own virtual environment, built on first use: it is large, and pins what we do not."""
    venv, stamp = home / "venv", home / "installed.txt"
    if not stamp.exists() or stamp.read_text().split() != list(REQUIREMENTS):
        subprocess.run([sys.executable, "-m", "venv", "--clear", venv], check=True)
        python, uv = venv / "bin/python", shutil.which("uv")
        install = [uv, "pip", "install", "--python", python] if uv else [python, "-m", "pip", "install"]
        unpinned = {name: value for name, value in os.environ.items() if not name.endswith("_CONSTRAINT")}
        subprocess.run([*install, *REQUIREMENTS], check=True, timeout=3600, env=unpinned)
        stamp.write_text("\n".join(REQUIREMENTS))
    return venv


@contextmanager
def real_invenio(home):
    """A fresh, empty instance. `home` is the folder that keeps its virtual environment between runs."""
    redis_server, postgres_bin = program("redis-server"), _postgres_programs()
    venv = environment_in(Path(home).absolute())
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="invenio-")))
        proxy = stack.enter_context(RealInvenio())

        def run(name, *command, **popen):
            port = free_port()
            words = [str(word).replace("$PORT", str(port)) for word in command]
            stack.enter_context(ServerProcess(words, port=port, log=folder / f"{name}.log", **popen))
            return port

        data, owner = _new_database(folder, postgres_bin)
        postgres = run(
            "postgres",
            *(postgres_bin / "postgres", "-D", data, "-h", "127.0.0.1", "-p", "$PORT", "-k", data, "-F"),
            **owner,
        )
        ready = [postgres_bin / "pg_isready", "-q", "-h", "127.0.0.1", "-p", str(postgres), "-U", "inv"]
        wait_until(lambda: subprocess.run(ready).returncode == 0, what="PostgreSQL")
        redis = run("redis", redis_server, "--bind", "127.0.0.1", "--port", "$PORT", "--save", "", cwd=folder)
        osmem = next(venv.glob("lib/python*/site-packages/osmem_server/bin/osmem-server"))
        search = run("search", osmem, "-addr", "127.0.0.1:$PORT", "-no-stdin-watch", "-no-ja")
        config = _CONFIG.format(postgres=postgres, redis=redis, search=search, url=proxy.url)
        (folder / "invenio.cfg").write_text(config)
        # InvenioRDM reads every variable that starts with INVENIO_ as one of its settings.
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("INVENIO_")}
        port = run(
            "invenio",
            *(venv / "bin/python", "-P", Path(__file__).with_name("invenio_instance.py"), folder, "$PORT"),
            env={**inherited, "INVENIO_INSTANCE_PATH": str(folder)},
            cwd=folder,
        )
        proxy.token = (folder / "token").read_text()
        proxy.direct = stack.enter_context(
            httpx.Client(base_url=f"http://127.0.0.1:{port}", timeout=120, trust_env=False)
        )
        yield proxy


def _postgres_programs():
    found = shutil.which("initdb") or max(Path("/usr/lib/postgresql").glob("*/bin/initdb"), default=None)
    return Path(found).resolve().parent if found else missing("PostgreSQL is not installed")


def _new_database(folder, programs):
    data = folder / "postgres"
    data.mkdir()
    owner = {"cwd": data}
    if os.getuid() == 0:  # PostgreSQL refuses to run as root
        folder.chmod(0o755)
        shutil.chown(data, "nobody")
        owner["user"] = "nobody"
    command = [programs / "initdb", "-D", data, "-U", "inv", "-A", "trust", "-E", "UTF8", "-N"]
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL, **owner)
    return data, owner
