"""The settings of a SWORD v2 repository, under the names that the Java service gave them."""

from collections.abc import Iterable

from pydantic import Field, SecretStr

from ...config.properties import Settings
from ...config.section import WebUrl
from ..web_binding import NO_EFFECT, HeaderText, WebBinding


class Config(WebBinding):
    service_doc: WebUrl = Field(description="The URL of the service document.")
    default_collection: WebUrl = Field(description="The collection's URL, as the service document spells it.")
    collection_hints: dict[str, WebUrl] = Field(
        {}, description="Collection tag to collection URL. The first that the submission has wins."
    )
    username: str = Field(min_length=1, description="The account that deposits.")
    password: SecretStr = Field(min_length=1, description="Its password.")
    on_behalf_of: HeaderText = Field("", description="The user for whom the account deposits.")
    two_step: bool = Field(True, description="False for a server that does not honour In-Progress.")
    deposit_receipt: bool = Field(True, description=NO_EFFECT)

    @property
    def collections(self) -> list[str]:
        return list(dict.fromkeys([self.default_collection, *self.collection_hints.values()]))

    def collection_for(self, tags: Iterable[str]) -> str:
        wanted = {tag.strip().casefold() for tag in tags}
        hinted = (url for tag, url in self.collection_hints.items() if tag.strip().casefold() in wanted)
        return next(hinted, self.default_collection)


class SwordSettings(Settings):
    """These apply to every SWORD repository."""

    sleep_time_ms: int = Field(
        10_000,
        ge=0,
        le=86_400_000,
        validation_alias="PASS_DEPOSIT_TRANSPORT_SWORDV2_SLEEP_TIME_MS",
        description="The wait between a deposit and the first look at its statement.",
    )
    follow_redirects: bool = Field(
        False,
        validation_alias="PASS_DEPOSIT_TRANSPORT_SWORDV2_FOLLOWREDIRECTS",
        description="Follow one redirect of a statement to another configured server.",
    )
    prefix: str = Field(
        "http://dspace-prod.mse.jhu.edu:8080/swordv2/",
        validation_alias="JSCHOLARSHIP_HACK_SWORD_STATEMENT_URI_PREFIX",
        description="The start of statement URLs that must be rewritten.",
    )
    replacement: str = Field(
        "https://jscholarship.library.jhu.edu/swordv2/",
        validation_alias="JSCHOLARSHIP_HACK_SWORD_STATEMENT_URI_REPLACEMENT",
        description="What that start becomes.",
    )

    def rewrite(self, url: str) -> str:
        return self.replacement + url.removeprefix(self.prefix) if url.startswith(self.prefix) else url
