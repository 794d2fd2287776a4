"""The one error type for mistakes that the user can cure."""


class InputError(Exception):
    """A mistake in a file or a setting. The message names the file, the place and the cure."""
