"""The replay report and the live status page, which share their records and their views."""
