"""ActiveMQ over STOMP 1.2, where Fedora sends its messages."""

from .broker import create
from .settings import StompSettings

__all__ = ["StompSettings", "create"]
