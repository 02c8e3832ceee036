"""A stand-in for the REST API of DSpace 7 to 9, after its REST contract and source."""

import copy
import itertools
import re
import time
import uuid as uuids
from datetime import date

from tests.servers import dspace_forms
from tests.servers.dspace_items import Bitstream, Item, PatchError, values
from tests.servers.dspace_login import Logins, error
from tests.servers.http import Response
from tests.servers.routed import Blob, LargeBody, RefusalError, RoutedStandIn

HANDLE = "123456789/3"
WEBSITE = "https://repo.example.org"
_WORKSPACE = "/submission/workspaceitems"


class DSpaceServer(RoutedStandIn):
    """With `review`, a submitted item waits for `approve` or `send_back`. `today` rules embargoes."""

    root = "/server/api"
    routes = (
        ("GET", "/security/csrf", "_csrf"),
        ("POST", "/authn/login", "_login"),
        ("GET", "/pid/find", "_find"),
        ("GET", "/core/collections/([^/]+)", "_collection"),
        ("GET", "/core/items/([^/]+)", "_item"),
        ("GET", "/config/submissiondefinitions/search/findByCollection", "_definition"),
        ("GET", "/config/submissiondefinitions/traditional/sections", "_sections"),
        ("GET", "/config/submissionforms/([^/]+)", "_form"),
        ("GET", "/(submission/workspace|workflow/workflow)items/search/item", "_search"),
        ("POST", _WORKSPACE, "_create"),
        ("GET", _WORKSPACE + r"/(\d+)", "_read"),
        ("GET", _WORKSPACE + r"/(\d+)/item", "_read_item"),
        ("POST", _WORKSPACE + r"/(\d+)", "_upload"),
        ("PATCH", _WORKSPACE + r"/(\d+)", "_patch"),
        ("DELETE", _WORKSPACE + r"/(\d+)", "_delete"),
        ("POST", "/workflow/workflowitems", "_submit"),
    )

    def __init__(self, *, form=dspace_forms.STOCK, review=False, today=None, max_bytes=None, now=time.time):
        super().__init__()
        self.form, self.review, self.max_bytes = form, review, max_bytes
        self.today = today or date(2030, 1, 15)
        self.logins = Logins(now)
        self.username, self.password = next(iter(self.logins.accounts.items()))
        self.collections = {HANDLE: str(uuids.uuid4()), "123456789/4": str(uuids.uuid4())}
        self.items = {}
        self.administrator = False
        self._ids = itertools.count(1)

    def binding(self):
        return {
            "protocol": "DSpace",
            "api-url": self.api_url,
            "website-url": WEBSITE,
            "username": self.username,
            "password": self.password,
            "collection-handle": HANDLE,
        }

    def entry(self):
        """For repositories.json."""
        assembler = {"specification": "DSpace", "beanName": "DSpaceAssembler"}
        return {"assembler": assembler, "transport-config": {"protocol-binding": self.binding()}}

    def environment(self):
        """For an entry that has only `"protocol": "DSpace"`."""
        names = ("API_URL", "WEBSITE_URL", "USER", "PASSWORD", "COLLECTION_HANDLE")
        settings = (self.api_url, WEBSITE, self.username, self.password, HANDLE)
        return {f"DSPACE_{name}": value for name, value in zip(names, settings, strict=True)}

    @property
    def delivered(self):
        return [item for item in self.items.values() if item.state != "workspace"]

    @property
    def unfinished(self):
        return [item for item in self.items.values() if item.state == "workspace"]

    def approve(self, item):
        item.state = "archived"

    def send_back(self, item, reason):
        item.state, item.workspace_id = "workspace", next(self._ids)
        item.metadata.setdefault("dc.description.provenance", []).append(f"Rejected by Ed, reason: {reason}")

    def handle(self, request):
        return self.logins.guard(request, self.route)

    def _csrf(self, _):
        return self.logins.rotated(Response(204))

    def _login(self, request):
        return self.logins.log_in(request)

    def _find(self, request):
        handle = dict(request.query)["id"]
        if handle == "123456789/1":
            place = f"communities/{uuids.uuid4()}"
        elif handle in self.collections:
            place = f"collections/{self.collections[handle]}"
        else:
            return Response(404 if "/" in handle else 501)
        return Response(302, headers=[("Location", f"http://dspace.invalid:8080{self.root}/core/{place}")])

    def _collection(self, _, uuid):
        known = uuid in self.collections.values()
        return _hal(200, {"uuid": uuid, "name": "Open Articles"}) if known else error(404, "Not found")

    def _item(self, request, uuid):
        if (item := self.items.get(uuid)) is None:
            return error(404, "Not found")
        if item.state != "withdrawn" and not item.is_open(self.today):
            self.logins.require(request)
            if item.state == "archived" and not self.administrator:
                return error(403, "Access is denied")
        hidden = () if self.administrator else ("dc.description.provenance",)
        metadata = {key: texts for key, texts in item.metadata.items() if key not in hidden}
        state = {"inArchive": item.state == "archived", "withdrawn": item.state == "withdrawn"}
        return _hal(200, {"id": uuid, "uuid": uuid, "metadata": values(metadata), **state})

    def _definition(self, request):
        self.logins.require(request)
        return _hal(200, {"id": "traditional", "name": "traditional", "isDefault": True})

    def _sections(self, request):
        self.logins.require(request)
        steps = [{"id": name, "sectionType": step.kind} for name, step in self.form.items()]
        return _hal(200, {"_embedded": {"submissionsections": steps}})

    def _form(self, request, name):
        self.logins.require(request)
        rows = [{"fields": [{"selectableMetadata": [{"metadata": each}]}]} for each in self.form[name].fields]
        return _hal(200, {"id": name, "rows": [*rows, {"fields": [{"selectableRelationship": {}}]}]})

    def _search(self, request, kind):
        self.logins.require(request)
        item = self.items.get(dict(request.query)["uuid"])
        found = item and item.state == kind.partition("/")[2]
        return self._show(200, request, item) if found else Response(204)

    def _in_workspace(self, request, id, otherwise=404):
        self.logins.require(request)
        for item in self.items.values():
            if (item.state, item.workspace_id) == ("workspace", int(id)):
                return item
        raise RefusalError(error(otherwise, "Workspace item is not found"))

    def _show(self, status, request, item):
        document = {"id": item.workspace_id, "sections": item.sections(self.form)}
        if errors := item.errors(self.form):
            document["errors"] = errors
        if ("embed", "item") in request.query:
            document["_embedded"] = {"item": {"uuid": item.uuid}}
        return _hal(status, document)

    def _create(self, request):
        self.logins.require(request)
        collection = dict(request.query).get("owningCollection")
        if collection not in self.collections.values():
            return error(403, "Access is denied")
        if request.headers.get_content_type() != "application/json":
            return error(422, "The file holds several records")
        item = Item(next(self._ids), collection)
        self.items[item.uuid] = item
        return self._show(201, request, item)

    def _read(self, request, id):
        return self._show(200, request, self._in_workspace(request, id))

    def _read_item(self, request, id):
        return self._item(request, self._in_workspace(request, id).uuid)

    def _upload(self, request, id):
        item = self._in_workspace(request, id)
        if isinstance(request.body, LargeBody):
            head, blob = request.body.head, request.body.blob
        else:
            _, part, _ = (b"\r\n" + request.body).split(f"\r\n--{request.headers.get_boundary()}".encode())
            head, _, data = part.partition(b"\r\n\r\n")
            blob = Blob.of(data)
        if self.max_bytes and blob.size > self.max_bytes:
            return error(413, "Request entity is too large")
        name = re.search(r'; name="file"; filename="([^"\r\n]*)"(\r\n|$)', head.decode())[1]
        item.files.append(Bitstream(name.rpartition("/")[2], blob))
        return self._show(201, request, item)

    def _patch(self, request, id):
        item = self._in_workspace(request, id)
        changed = copy.deepcopy(item)
        try:
            for operation in request.json():
                changed.patch(self.form, operation, self.today)
        except PatchError as refusal:
            words = (
                "Unprocessable or invalid entity" if refusal.status == 422 else "An exception has occurred"
            )
            return error(refusal.status, words)
        vars(item).update(vars(changed))
        return self._show(200, request, item)

    def _delete(self, request, id):
        del self.items[self._in_workspace(request, id).uuid]
        return Response(204)

    def _submit(self, request):
        uri = re.search(rf"/api{_WORKSPACE}/(\d+)$", request.body.decode())
        if request.headers.get_content_type() != "text/uri-list" or not uri:
            return error(422, "Malformed URI")
        item = self._in_workspace(request, uri[1], otherwise=422)
        if item.errors(self.form):
            return error(422, "Unprocessable or invalid entity")
        item.state = "workflow" if self.review else "archived"
        return _hal(201, {"id": next(self._ids), "type": "workflowitem"}) if self.review else Response(201)


def _hal(status, document):
    return Response.of_json(status, document, media_type="application/hal+json;charset=UTF-8")
