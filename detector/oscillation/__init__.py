"""Finds oscillations on any feed, by their spectrum against the baseline's. Start at `watch.py`."""
