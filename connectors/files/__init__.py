"""Recordings: delimited text, JSON Lines, Parquet and .npy, read in chunks."""

from connectors.files.options import ReadOptions
from connectors.files.recording import Recording, open_recording

__all__ = ["ReadOptions", "Recording", "open_recording"]
