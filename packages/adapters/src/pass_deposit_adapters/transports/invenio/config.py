"""The settings of an InvenioRDM repository."""

from typing import Annotated

from pydantic import AfterValidator, Field, SecretStr

from ...config.properties import Settings
from ..drafting.config import ApiBinding, BaseUrl
from ..web_binding import one_line_of_ascii

_Token = Annotated[
    SecretStr, AfterValidator(lambda token: SecretStr(one_line_of_ascii(token.get_secret_value())))
]


class Config(ApiBinding):
    api_url: BaseUrl | None = Field(
        None, description="Such as https://rdm.example.org/api. By default INVENIORDM_API_BASE_URL."
    )
    token: _Token | None = Field(
        None, description="A personal access token. By default INVENIORDM_API_TOKEN."
    )
    publish_pause_ms: int = Field(
        3_000, ge=0, le=600_000, description="The pause before publishing again after a server error."
    )


class InvenioSettings(Settings):
    """For an entry that does not give its own."""

    inveniordm_api_base_url: BaseUrl | None = Field(None, description="Such as https://rdm.example.org/api.")
    inveniordm_api_token: _Token | None = Field(None, description="A personal access token.")
