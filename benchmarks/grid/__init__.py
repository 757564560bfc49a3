"""Grid events as ANDES simulates them, and how many of them linkwatch names."""
