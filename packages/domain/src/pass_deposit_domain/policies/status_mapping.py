"""From a repository's word to a Deposit's status, and from that to its copy's."""

from collections.abc import Mapping

from ..model import CopyStatus, DepositStatus, SentStatus

DEFAULT_MAPPING = "default-mapping"

_COPY_STATUS = {
    DepositStatus.SUBMITTED: CopyStatus.IN_PROGRESS,
    DepositStatus.ACCEPTED: CopyStatus.COMPLETE,
    DepositStatus.REJECTED: CopyStatus.REJECTED,
}


def map_remote_state(mapping: Mapping[str, DepositStatus], state: str) -> DepositStatus | None:
    """Look the state up in a `deposit-config.mapping`, falling back to its default."""
    return mapping.get(state, mapping.get(DEFAULT_MAPPING))


def copy_status(deposit: SentStatus, current: CopyStatus | None) -> CopyStatus:
    """A complete copy is never moved back, and the NIHMS loader's finer words for "on its way" are kept."""
    if current is CopyStatus.COMPLETE:
        return current
    if deposit is DepositStatus.SUBMITTED and current in (CopyStatus.ACCEPTED, CopyStatus.STALLED):
        return current
    return _COPY_STATUS[deposit]
