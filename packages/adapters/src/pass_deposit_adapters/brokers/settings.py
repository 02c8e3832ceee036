"""What every broker that has a server reads from the environment."""

from pydantic import Field

from ..config.properties import Settings


class ServerSettings(Settings):
    pass_deposit_broker_timeout_ms: int = Field(10_000, ge=100, le=600_000)
    pass_deposit_broker_redelivery_ms: int = Field(1000, ge=10, le=60_000)

    @property
    def timeout(self) -> float:
        return self.pass_deposit_broker_timeout_ms / 1000

    @property
    def first_pause(self) -> float:
        """Before a released message comes again. It doubles with each release."""
        return self.pass_deposit_broker_redelivery_ms / 1000
