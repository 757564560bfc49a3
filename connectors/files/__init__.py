"""Recordings: text tables, JSON, workbooks, Parquet, .npy and captures, read in chunks."""

from connectors.files.options import ReadOptions
from connectors.files.recording import Recording, open_recording

__all__ = ["ReadOptions", "Recording", "open_recording"]
