"""The settings of a DSpace collection."""

from pydantic import Field, SecretStr

from ...config.properties import Settings
from ...packaging.dspace import FieldName
from ..drafting.config import ApiBinding, BaseUrl
from ..web_binding import HeaderText


class Config(ApiBinding):
    api_url: BaseUrl | None = Field(
        None, description="Such as https://repo.example.org/server/api. By default DSPACE_API_URL."
    )
    website_url: BaseUrl | None = Field(
        None, description="Where readers go, such as https://repo.example.org. By default DSPACE_WEBSITE_URL."
    )
    username: str = Field("", description="The account's e-mail address. By default DSPACE_USER.")
    password: SecretStr | None = Field(None, description="Its password. By default DSPACE_PASSWORD.")
    collection_handle: str = Field(
        "", description="Such as 123456789/3, or the collection's UUID. By default DSPACE_COLLECTION_HANDLE."
    )
    substitute_fields: dict[FieldName, tuple[FieldName, ...]] = Field(
        {"dc.identifier.doi": ("dc.identifier.other",)},
        description="For a field that the collection's form lacks, the fields to use in its place.",
    )
    optional_fields: tuple[FieldName, ...] = Field(
        ("dc.type", "dc.publisher", "dc.identifier.citation"),
        description="Fields that are left out if the form lacks them. Any other such field is a refusal.",
    )


class DSpaceSettings(Settings):
    """For an entry that does not give its own."""

    dspace_api_url: BaseUrl | None = Field(None, description="Such as https://repo.example.org/server/api.")
    dspace_website_url: BaseUrl | None = Field(None, description="Such as https://repo.example.org.")
    dspace_user: str = Field("", description="The account's e-mail address.")
    dspace_password: SecretStr | None = Field(None, description="Its password.")
    dspace_collection_handle: str = Field("", description="Such as 123456789/3.")
    dspace_user_agent: HeaderText = Field("", description="The User-Agent header.")
