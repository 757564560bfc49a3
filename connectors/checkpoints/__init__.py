"""Checkpoints of a topic's partitions, in a folder or in a compacted topic."""
