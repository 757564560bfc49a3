"""The maths and the alarm logic. Knows no clock, file, socket or logger."""
