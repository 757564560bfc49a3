"""Fast passes over arrays, with no notion of sensors."""
