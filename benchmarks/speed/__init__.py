"""Rates, pauses and memory, each beside a peer or a floor from the same run."""
