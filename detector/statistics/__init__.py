"""What is tested. Each module is one statistic, behind the interface in `base`."""
