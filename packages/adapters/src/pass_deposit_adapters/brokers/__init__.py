"""How changes are heard of: polling, SQS, Kafka or STOMP."""
