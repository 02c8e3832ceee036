"""Kafka, through librdkafka. Topics have the names of the queues."""

from .broker import create
from .settings import PREFIX, KafkaSettings

__all__ = ["PREFIX", "KafkaSettings", "create"]
