"""pass-core allows two Deposits for one submission and repository. Only one of them may ever be sent.

Of any two, the later to make this check sees the other. It goes on only after a versioned write has made
the other void, which that one's holder cannot miss, as it must save its intent before it delivers.
"""

from enum import Enum, auto

from ..model import Deposit, Phase
from .custody import checkpoint_of


class Twin(Enum):
    REMOVE_IT = auto()
    GIVE_WAY = auto()
    WAIT = auto()


def judge_twin(ours: Deposit, twin: Deposit, *, twin_is_held: bool) -> Twin:
    mine, theirs = checkpoint_of(ours), checkpoint_of(twin)
    if theirs.phase is Phase.VOID:
        return Twin.REMOVE_IT
    if not twin.unsent or theirs.phase is not Phase.OPEN or (theirs.token and not mine.token):
        return Twin.GIVE_WAY
    if not twin_is_held:
        return Twin.REMOVE_IT
    return Twin.GIVE_WAY if not mine.token and twin.id < ours.id else Twin.WAIT
