"""Files, Kafka, message formats, Prometheus and checkpoint stores."""
