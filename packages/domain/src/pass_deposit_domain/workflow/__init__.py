"""The use cases. `advance_submission` and `advance_deposit` do the work; everything else calls them."""

from ..policies.rules import Rules
from .attention import Concern, Trouble, concerns
from .builder import build_submission
from .claim import release_claims
from .deposits import Progress, advance_deposit, notice_deposit
from .ledger import Standing, read_standing
from .nihms_results import read_result_mail
from .orders import reopen_deposit, reopen_submission, resolve_deposit
from .services import Services
from .submissions import Due, advance_submission
from .sweep import sweep

__all__ = [
    "Concern",
    "Due",
    "Progress",
    "Rules",
    "Services",
    "Standing",
    "Trouble",
    "advance_deposit",
    "advance_submission",
    "build_submission",
    "concerns",
    "notice_deposit",
    "read_result_mail",
    "read_standing",
    "release_claims",
    "reopen_deposit",
    "reopen_submission",
    "resolve_deposit",
    "sweep",
]
