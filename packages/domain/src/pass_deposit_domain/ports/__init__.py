"""What the domain asks of the world. Adapters implement these."""

from .broker import Broker, Delivery, Subscription
from .content import Content, Download
from .mailbox import Mailbox, PackageResult, ResultMail, Verdict
from .packaging import (
    Assembler,
    LoosePackage,
    Package,
    PackageMetadata,
    PackageProvider,
    PackageStream,
    Resource,
    Supplement,
)
from .process import Clock, EventSink, Owners
from .store import Store
from .transport import Attempt, Target, Targets, Transport

__all__ = [
    "Assembler",
    "Attempt",
    "Broker",
    "Clock",
    "Content",
    "Delivery",
    "Download",
    "EventSink",
    "LoosePackage",
    "Mailbox",
    "Owners",
    "Package",
    "PackageMetadata",
    "PackageProvider",
    "PackageResult",
    "PackageStream",
    "Resource",
    "ResultMail",
    "Store",
    "Subscription",
    "Supplement",
    "Target",
    "Targets",
    "Transport",
    "Verdict",
]
