"""What a format makes of a message, in a form that is easy to compare."""


def readings(format, value, key=None):
    """Each snapshot's time and named values, with None for a missing one."""
    return [
        (one.time, {k: v if v == v else None for k, v in zip(one.sensors, one.values, strict=True)})
        for one in format.decode(value, key)
    ]
