"""Clients for Kafka, over kafka-python."""
