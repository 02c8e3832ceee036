"""The transport for any `Site`: it reads the token, and picks the way to deliver."""

from collections.abc import Callable
from dataclasses import dataclass

from pass_deposit_domain.errors import PermanentError, UnknownOutcomeError
from pass_deposit_domain.model import DepositStatus, Receipt
from pass_deposit_domain.ports import Attempt, LoosePackage, Package

from . import direct, renamed
from .delivery import Delivery
from .folder import Site
from .progress import PACKAGE_NAME, Progress, Stage, site_digest


@dataclass(frozen=True, slots=True, kw_only=True)
class DropTransport:
    site: Site
    overwrite: bool
    rename: bool = True
    locate: Callable[[str], str] | None = None
    """A package's URL, where the folder is itself the repository. Otherwise somebody has yet to accept it."""
    honours_embargo: bool = True
    """A drop opens nothing to readers; whoever collects the package finds the date in it."""

    def send(self, package: Package, attempt: Attempt) -> Receipt:
        if isinstance(package, LoosePackage):
            raise PermanentError(
                "this repository takes one archive, and its assembler makes none; choose another beanName"
            )
        if not PACKAGE_NAME.fullmatch(package.metadata.name):
            raise PermanentError(f"the package's name, {package.metadata.name[:120]!a}, is no safe file name")
        progress = self._progress(package.metadata.name, attempt)
        if progress.stage is not Stage.SENT:
            with self.site.open(progress.day) as folder:
                delivery = Delivery(folder, package, attempt, progress, overwrite=self.overwrite)
                self._deliver(delivery)
            progress = delivery.progress
        if self.locate is None:
            return Receipt(status=DepositStatus.SUBMITTED, ref=package.metadata.reference)
        url = self.locate(progress.package)
        return Receipt(
            status=DepositStatus.ACCEPTED, ref=package.metadata.reference, url=url, external_ids=(url,)
        )

    def ask(self, ref: str) -> Receipt | None:
        return None

    def check(self) -> str:
        return self.site.check()

    def _progress(self, name: str, attempt: Attempt) -> Progress:
        site, earlier = site_digest(self.site.address), Progress.decode(attempt.token)
        if earlier and earlier.site == site:
            return earlier
        if attempt.committing:
            other = "another server, account or directory" if earlier else "another kind of repository"
            raise UnknownOutcomeError(
                f"an earlier attempt may have delivered the package to {other} than the one now configured"
            )
        return Progress(stage=Stage.WRITING, site=site, day=attempt.today, package=name)

    def _deliver(self, delivery: Delivery) -> None:
        """An attempt that may have delivered is finished in its own way, whatever the setting is now."""
        if delivery.progress.stage is Stage.RENAMING:
            renamed.resume(delivery, may_rename=self.rename)
        elif delivery.progress.stage in (Stage.DIRECT, Stage.BROKEN):
            direct.resume(delivery)
        elif self.rename:
            renamed.start(delivery)
        else:
            direct.start(delivery)
