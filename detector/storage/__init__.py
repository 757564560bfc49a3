"""Detectors and baselines as trees of JSON values and arrays, and back. Nothing here runs code."""
