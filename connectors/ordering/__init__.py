"""Rows assembled, put in time order and averaged down. Only the data's own time decides."""
