"""Message formats: bytes to snapshots, and rows to bytes."""
