"""Sets up and serves the real InvenioRDM. It runs in that server's own virtual environment, not in ours.

python -P invenio_instance.py FOLDER PORT
"""

import sys
from datetime import UTC, datetime
from importlib.resources import files
from pathlib import Path

import yaml
from invenio_access.permissions import system_identity
from invenio_accounts.proxies import current_datastore
from invenio_app.wsgi import application
from invenio_db import db
from invenio_files_rest.models import Location
from invenio_oauth2server.models import Token
from invenio_rdm_records.fixtures.vocabularies import GenericVocabularyEntry
from invenio_search import current_search
from werkzeug.serving import run_simple

VOCABULARIES = ("resourcetypes", "relationtypes", "datetypes", "creatorsroles")


def set_up(folder):
    db.create_all()
    list(current_search.put_templates())
    list(current_search.create())
    db.session.add(Location(name="default", uri=str(folder / "files"), default=True))
    user = current_datastore.create_user(
        email="deposits@example.org", active=True, confirmed_at=datetime.now(UTC)
    )
    db.session.commit()
    token = Token.create_personal("deposits", user.id)
    db.session.commit()
    (folder / "token").write_text(token.access_token)
    data = Path(str(files("invenio_rdm_records") / "fixtures/data"))
    known = yaml.safe_load((data / "vocabularies.yaml").read_text())
    for name in VOCABULARIES:
        GenericVocabularyEntry(data, name, known[name]).load(system_identity, delay=False)


if __name__ == "__main__":
    wsgi = application.wsgi_app
    while not hasattr(wsgi, "mounts"):
        wsgi = wsgi.app
    with wsgi.mounts["/api"].app_context():
        set_up(Path(sys.argv[1]))
    run_simple("127.0.0.1", int(sys.argv[2]), application, threaded=True)
