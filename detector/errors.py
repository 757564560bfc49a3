"""The one error that users are meant to see."""


class InputError(ValueError):
    """Bad input or settings. The message names the cause and, where there is one, the way out."""
