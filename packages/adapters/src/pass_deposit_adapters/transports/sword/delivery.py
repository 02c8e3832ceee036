"""One attempt at a deposit, from whatever stage the last one reached."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from urllib.parse import quote

import structlog

from pass_deposit_domain.errors import PassingError, PermanentError, UnknownOutcomeError
from pass_deposit_domain.model import MAX_REF_LENGTH, DepositStatus, Receipt
from pass_deposit_domain.ports import Attempt, PackageStream

from ...spool import Spool, spooled
from ...web import NoReplyError, Reply, excerpt
from .client import GONE, Client, failure, item_in, refused
from .config import Config, SwordSettings
from .documents import Links, Service, web_url
from .progress import Progress, Stage, digest
from .search import find_item
from .states import IN_WORKSPACE, SENT_BACK, date_stands_still, edit_url_of, flagged, left_workspace

log = structlog.get_logger()

_COMPLETION = {"In-Progress": "false", "Content-Type": "application/octet-stream"}
"""Java's SWORD servers look at the type before they notice that there is no body."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Delivery:
    config: Config
    settings: SwordSettings
    mapping: Mapping[str, DepositStatus]
    client: Client
    package: PackageStream
    attempt: Attempt

    def run(self) -> Receipt:
        committing = self.attempt.committing
        progress = Progress.decode(self.attempt.token, self.config.service_doc)
        if progress is None and committing:
            raise UnknownOutcomeError(
                "an earlier attempt may have made the item, on another server or by other means"
            )
        if progress is None:
            return self._upload(None)
        if progress.stage is Stage.DELIVERED:
            return self._receipt_again(progress)
        links = self._recover(progress)
        if links is None and committing:
            raise UnknownOutcomeError("an earlier attempt may have made the item, but it cannot be found")
        if links is None:
            return self._upload(progress)
        if progress.stage is Stage.UPLOADING and committing:
            return self._delivered(progress, links)
        return self._complete(progress, links)

    def _upload(self, earlier: Progress | None) -> Receipt:
        two_step = self.config.two_step
        service = self.client.service()
        self._require_collection(service)
        # The mark outlives an attempt, so that an upload which turns up late is still known as ours.
        progress = Progress(stage=Stage.UPLOADING, mark=earlier.mark if earlier else self.attempt.nonce)
        with spooled(self._guarded(self.package.chunks())) as spool:
            _require_room(service, spool.size)
            self._save(progress, committing=not two_step)
            try:
                reply = self._post_package(spool, progress)
            except NoReplyError as error:
                if error.never_sent:
                    self._take_back(earlier)
                if error.never_sent or two_step:
                    raise
                return self._settle(progress, str(error))
        if refused(reply):
            self._take_back(earlier)
            raise failure(reply)
        links = self._links_in(reply)
        if links is None:
            trouble = str(reply.error("the reply is no deposit receipt") if reply.ok else failure(reply))
            if two_step:
                hint = "; DSpace also answers so to a package that it cannot read" * (reply.status == 500)
                raise PassingError(trouble + hint, retry_after=reply.retry_after())
            return self._settle(progress, trouble)
        if not links.edit and (two_step or not links.statement):
            links = self._search(progress) or links
        return self._complete(progress, links) if two_step else self._delivered(progress, links)

    def _complete(self, progress: Progress, links: Links) -> Receipt:
        """The second step: hand an item in the workspace over to review, or to the archive."""
        resumed = progress.stage is Stage.COMPLETING
        parked = Progress(stage=Stage.PARKED, mark=progress.mark, link=links.edit)
        if progress.stage is Stage.UPLOADING:
            self._save(parked, committing=False)
        links = links if links.statement else self._current(links)
        statement = self.client.statement(links)
        if left_workspace(statement, self.mapping):
            if not resumed:
                log.warning('the server seems to ignore In-Progress; if so, set "two-step": false')
            return self._delivered(progress, links)
        if resumed and progress.version and statement is None:
            raise PassingError(
                "completing the deposit: the item's statement cannot be read, and only that shows whether an "
                "earlier attempt completed it"
            )
        in_workspace = statement is not None and statement.state == IN_WORKSPACE
        version = digest(statement.updated) if statement else ""
        # An item that was completed and then sent back has the same state as one never completed, but it
        # has changed since. Completing it again would overrule the reviewer.
        changed = resumed and in_workspace and version and progress.version and version != progress.version
        if changed and date_stands_still(self.client, links, version):
            return self._delivered(progress, links, SENT_BACK)
        if links.edit is None:
            problem = (
                "the repository took the package but gave no link to complete it with; complete it there"
            )
            return self._delivered(progress, links, problem)
        url = self.client.reach(links.add) or self.client.reach(links.edit)
        if url is None:
            raise PassingError(
                f"the repository's link to the item, {excerpt(links.edit, 200)}, is on no configured server, so "
                "the deposit cannot be completed yet; add an auth realm for it, or have it rewritten"
            )

        self._save(replace(parked, stage=Stage.COMPLETING, version=version), committing=True)
        try:
            reply = self.client.post(url, step="completing the deposit", headers=_COMPLETION)
        except NoReplyError as error:
            if error.never_sent and in_workspace and not resumed:
                self._save(parked, committing=False)
            raise
        if refused(reply):
            return self._completion_refused(
                reply, parked, links, certainly_parked=in_workspace and not resumed
            )
        if not reply.ok:
            raise PassingError(str(failure(reply)), retry_after=reply.retry_after())
        final = item_in(reply)
        if final is None and reply.body.strip():
            raise PassingError(str(reply.error("the reply is no deposit receipt")))
        # Until now the alternate link led to the workspace's edit form.
        page = final.alternate if isinstance(final, Links) else None
        return self._delivered(progress, replace(links, alternate=page))

    def _completion_refused(
        self, reply: Reply, parked: Progress, links: Links, certainly_parked: bool
    ) -> Receipt:
        error = failure(reply)
        if certainly_parked:
            self._save(parked, committing=False)
        if certainly_parked or isinstance(error, PassingError):
            raise error
        # An earlier request may have got through after all, or the server has no second step.
        if left_workspace(self.client.statement(links), self.mapping):
            return self._delivered(parked, links)
        return self._delivered(
            parked, links, f"the repository holds the item, but it may be unfinished: {error}"
        )

    def _delivered(self, progress: Progress, links: Links, problem: str | None = None) -> Receipt:
        statement = links.statement and web_url(self.settings.rewrite(links.statement), "")
        ref = next((url for url in (statement, links.edit) if url and len(url) <= MAX_REF_LENGTH), None)
        self._save(Progress(stage=Stage.DELIVERED, mark=progress.mark, link=ref), committing=True)
        receipt = self._receipt(ref, problem)
        # `ask` finds DSpace's page once there is one. Another server may name its page only now.
        if (
            links.alternate
            and not receipt.needs_attention
            and ref == statement
            and not edit_url_of(ref or "")
        ):
            return replace(receipt, url=links.alternate, external_ids=(links.alternate,))
        return receipt

    def _receipt_again(self, progress: Progress) -> Receipt:
        links = None if progress.link else self._search(progress)
        return self._delivered(progress, links) if links else self._receipt(progress.link, None)

    def _receipt(self, ref: str | None, problem: str | None) -> Receipt:
        if problem is None and ref is None:
            problem = "the repository has the item, but gave no link that can be stored to follow its state"
        if problem is None and self.client.reach(ref) is None:
            problem = (
                f"the repository has the item, but {ref} is on no configured server; add an auth realm for it"
            )
        receipt = flagged(ref, problem) if problem else Receipt(status=DepositStatus.SUBMITTED, ref=ref)
        return replace(receipt, ask_after=timedelta(milliseconds=self.settings.sleep_time_ms))

    def _settle(self, progress: Progress, trouble: str) -> Receipt:
        """After a one-step upload with no clear answer. If the server is down, the next attempt looks again."""
        try:
            links = self._search(progress)
        except PassingError as error:
            raise PassingError(f"{trouble}; {error}", retry_after=error.retry_after) from None
        if links is None:
            raise UnknownOutcomeError(f"{trouble}. The item may have been made all the same")
        return self._delivered(progress, links)

    def _recover(self, progress: Progress) -> Links | None:
        if progress.link is None:
            return self._search(progress)
        url = self.client.reach(progress.link)
        if url is None:
            return Links(edit=progress.link)
        reply = self.client.get(url, step="reading the deposit receipt")
        if reply.status in (401, 403, *GONE):
            # A wrong password or a server that is being redeployed answers so too; then this raises.
            self.client.service()
        if reply.status in GONE:
            return None
        links = item_in(reply)
        return replace(links, edit=progress.link) if isinstance(links, Links) else Links(edit=progress.link)

    def _search(self, progress: Progress) -> Links | None:
        name = progress.file_name(self.package.metadata.name)
        return find_item(self.client, self._collection, name, self.package.submission.metadata.title)

    def _links_in(self, reply: Reply) -> Links | None:
        """None unless the reply shows that an item was made: a login page also comes with 200."""
        if not reply.ok:
            return None
        location = web_url(reply.headers.get("Location"), str(reply.url))
        receipt = item_in(reply)
        if isinstance(receipt, Links):
            return replace(receipt, edit=receipt.edit or location)
        return Links(edit=location) if location or reply.status == 201 else None

    def _current(self, links: Links) -> Links:
        current = self.client.links(links.edit)
        return replace(current, edit=links.edit) if current else links

    def _post_package(self, spool: Spool, progress: Progress) -> Reply:
        metadata = self.package.metadata
        return self.client.post(
            self._collection,
            step="uploading the package",
            headers={
                "Content-Type": metadata.media_type,
                "Content-Length": str(spool.size),
                "Content-MD5": spool.md5,
                "Content-Disposition": f'attachment; filename="{progress.file_name(metadata.name)}"',
                "Packaging": quote(metadata.specification, safe="%/:?#@&=+"),
                "In-Progress": "true" if self.config.two_step else "false",
            },
            content=self._guarded(spool.chunks()),
        )

    def _require_collection(self, service: Service) -> None:
        collection = service.collections.get(self._collection)
        if collection is None:
            raise PermanentError(not_offered(self._collection, service))
        if self.package.metadata.specification not in collection.packagings:
            log.warning(
                "the collection does not list this packaging", packaging=self.package.metadata.specification
            )
        if self.config.on_behalf_of and not collection.mediation:
            log.warning("the collection does not list mediated deposit", collection=self._collection)

    @property
    def _collection(self) -> str:
        return self.config.collection_for(self.package.submission.metadata.collection_tags)

    def _guarded(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        for chunk in chunks:
            self.attempt.check()
            yield chunk

    def _save(self, progress: Progress, *, committing: bool) -> None:
        self.attempt.save(progress.encode(self.config.service_doc), committing=committing)

    def _take_back(self, earlier: Progress | None) -> None:
        self.attempt.save(earlier.encode(self.config.service_doc) if earlier else None)


def not_offered(collection: str, service: Service) -> str:
    offered = excerpt(", ".join(list(service.collections)[:10]), 400) or "none"
    return (
        f"the repository does not offer the collection {collection} to this account (it offers: {offered}); "
        "mend the URL, or let the account submit to it"
    )


def _require_room(service: Service, size: int) -> None:
    # The profile counts the limit in kilobytes and DSpace in bytes. In between, the server decides.
    if service.max_upload_size and size > service.max_upload_size * 1024:
        raise PermanentError(
            f"the package has {size} bytes, over the repository's maxUploadSize of {service.max_upload_size}"
        )
