"""Names a power grid's events from its PMUs, with no network model. Start at `watch.py`."""
