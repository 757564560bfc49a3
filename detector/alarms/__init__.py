"""From scores to events: the alarm kinds, their findings and their incidents."""
