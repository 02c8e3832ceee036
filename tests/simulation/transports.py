"""A transport for each kind of custody, and the packages that they carry."""

from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from datetime import date

import httpx

from pass_deposit_adapters.transports.drafting import custody
from pass_deposit_adapters.transports.drop import DropTransport, Folder, RefusalError
from pass_deposit_adapters.web import NoReplyError, Reply
from pass_deposit_domain.errors import PermanentError, UnknownOutcomeError
from pass_deposit_domain.model import NIHMS_PACKAGE, DepositStatus, DepositSubmission, Receipt
from pass_deposit_domain.ports import Content, Download, PackageMetadata, Target

from .faults import ANY_CALL, TARGET_READ, TARGET_WRITE, NoAnswer, TurnedAway
from .repositories import PARTS, Item, Kind


def package_id(submission_id):
    return f"package_{submission_id}"


@dataclass
class Package:
    submission: DepositSubmission
    metadata: PackageMetadata
    content: Content
    closed_until: date | None

    def chunks(self):
        with self.content.open(self.submission.files[0]) as download:
            yield from download.chunks

    def item(self, parts=0):
        return Item(self.submission.id, self.closed_until, parts)


class FileService:
    """The `Content` port."""

    name = "files"

    def __init__(self, caller):
        self.caller = caller

    def download(self):
        return [b"x"] * PARTS

    @contextmanager
    def open(self, file):
        yield Download(
            PARTS, iter(self.caller.world.network.call(self.caller, self, ANY_CALL, self.download))
        )


class Client:
    """Both the assembler and the transport of one repository, for one attempt."""

    def __init__(self, caller, server):
        self.caller = caller
        self.server = server
        self.carries_embargo = self.honours_embargo = server.keeps_embargo

    def assemble(self, submission, content, today):
        name = package_id(submission.id)
        metadata = PackageMetadata(
            name=f"{name}.zip",
            specification="simulated",
            media_type="application/zip",
            archive="zip",
            compression="none",
            reference=NIHMS_PACKAGE + name if self.server.kind is Kind.NIHMS else None,
        )
        end = submission.metadata.embargoed_until(today) if self.carries_embargo else None
        return Package(submission, metadata, content, end)

    def send(self, package, attempt):
        world = self.caller.world
        world.sending += 1
        try:
            return self.deliver(package, attempt)
        finally:
            world.sending -= 1

    def ask(self, ref):
        return None

    def read(self, effect, *arguments):
        return self.caller.world.network.call(self.caller, self.server, TARGET_READ, effect, *arguments)

    def write(self, effect, *arguments):
        return self.caller.world.network.call(self.caller, self.server, TARGET_WRITE, effect, *arguments)


class Drop(Client, Folder):
    """The real drop protocol. This is its `Site`, and the one folder there."""

    address = "simulated"

    def deliver(self, package, attempt):
        server = self.server
        self._package = package
        locate = None if server.kind is Kind.NIHMS else server.url
        return DropTransport(site=self, overwrite=server.overwrite, locate=locate).send(package, attempt)

    def open(self, day):
        return nullcontext(self)

    def prepare(self):
        pass

    def settle(self):
        pass

    @contextmanager
    def create(self, name):
        self._change(self.server.create, name.spelt(), self._package.item())
        yield lambda chunk: self._change(self.server.append, name.spelt())

    def size(self, name):
        return self.read(self.server.size, name.spelt())

    def rename(self, name, *, overwrite):
        if not self._change(self.server.rename, name.spelt(), name.final.spelt()):
            raise RefusalError("no such file")

    def remove(self, name):
        self._change(self.server.remove, name.spelt())

    def _change(self, effect, *arguments):
        try:
            return self.write(effect, *arguments)
        except (TurnedAway, PermanentError) as error:
            raise RefusalError(str(error)) from None


class Draft(Client):
    """The real protocol of InvenioRDM and DSpace. These are its `Drafts` and its `Timer`."""

    def deliver(self, package, attempt):
        self._package = package
        return custody.deliver(self, attempt, self, pauses=(1,))

    def pause(self, seconds, check):
        self.caller.process.sleep(seconds)
        check()

    def reads(self, token):
        return True

    def create(self):
        return self.write(self.server.create_draft, self._package.item())

    def look(self, token):
        item = self.read(self.server.look_up, token)
        if item is None or item.state is None:
            return custody.Draft.OPEN if item else custody.Draft.GONE
        url = self.server.url(token) if item.state is DepositStatus.ACCEPTED else None
        return Receipt(status=item.state, ref=token, url=url, external_ids=(url,) if url else ())

    ask = look

    def fill(self, token):
        for part, _ in enumerate(self._package.chunks(), 1):
            self.write(self.server.upload, token, part)

    def commit(self, token):
        try:
            self.write(self.server.publish, token)
            status = 200
        except NoAnswer:
            if self.caller.world.random.random() < 0.5:
                raise NoReplyError("it did not answer", never_sent=False) from None
            status = 504
        except TurnedAway as error:
            if error.retry_after is None:
                raise NoReplyError("it is down", never_sent=True) from None
            status = 429
        except PermanentError:
            status = 400
        return Reply("publishing", status, httpx.Headers(), b"", httpx.URL())

    def refusal(self, reply):
        return reply.error()

    def discard(self, token):
        return self.write(self.server.discard, token)


class OneStep(Client):
    """One request makes the deposit, and there is no way to ask about it."""

    def deliver(self, package, attempt):
        if attempt.committing:
            raise UnknownOutcomeError("an earlier attempt sent it and recorded no answer")
        item = package.item(len(list(package.chunks())))
        attempt.save("posting", committing=True)
        try:
            url = self.server.url(self.write(self.server.post, item))
        except NoAnswer:
            raise UnknownOutcomeError("the repository did not answer") from None
        except (TurnedAway, PermanentError):
            attempt.save(None)
            raise
        return Receipt(status=DepositStatus.ACCEPTED, url=url, external_ids=(url,))


class Targets:
    def __init__(self, caller):
        self.caller = caller

    def find(self, repository):
        server = self.caller.world.servers[repository.id]
        if not server.configured:
            return None
        kinds = {Kind.DROP: Drop, Kind.NIHMS: Drop, Kind.ONE_STEP: OneStep}
        client = kinds.get(server.kind, Draft)(self.caller, server)
        return Target(key=server.name, assembler=client, transport=client, paused=server.paused)
