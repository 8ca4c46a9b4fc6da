"""The exceptions that a caller can catch."""


class InertiaError(Exception):
    """Base of every error that this package raises on purpose."""


class InputError(InertiaError):
    """A file, a channel or a setting is wrong. The command exits with 2."""


class RefusalError(InertiaError):
    """The data was read, but cannot support an answer. The command exits with 3."""
