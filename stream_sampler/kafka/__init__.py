"""Talking to Kafka: client settings, topics, transactions and the embedded broker."""
