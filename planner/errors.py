"""The errors that users see, with no traceback."""


class InputError(ValueError):
    """Bad input. The message names the place, the cause and the cure."""


class UnreachableError(Exception):
    """Another program did not answer as it should. Trying again may help."""
