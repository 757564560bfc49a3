"""One stream's way from blocks of rows to events, shared by replay, run and demo."""

from linkwatch.pipeline.pipeline import Pipeline

__all__ = ["Pipeline"]
