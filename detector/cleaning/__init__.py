"""What a row goes through before it is judged: its shape, bad values, angles and gaps."""
