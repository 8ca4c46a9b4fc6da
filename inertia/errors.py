"""The exceptions that a caller can catch."""

from typing import Any

from inertia.spelling import spelled


class InertiaError(Exception):
    """Base of every error that this package raises on purpose.

    Examples
    --------
    >>> import inertia
    >>> try:
    ...     inertia.read("no such file.csv")
    ... except inertia.InertiaError as error:
    ...     print(type(error).__name__)
    InputError
    """

    def __init__(self, *args: object) -> None:
        super().__init__(*(spelled(each) if isinstance(each, str) else each for each in args))

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker's error is unpickled in a thread that cannot tell who reads it, so it is not spelled again.
        return _restored, (type(self), self.args), self.__dict__


def _restored(kind: type[InertiaError], args: tuple[object, ...]) -> InertiaError:
    return kind.__new__(kind, *args)


class InputError(InertiaError):
    """A file, a channel or a setting is wrong. The command exits with 2.

    Examples
    --------
    >>> import inertia
    >>> inertia.read({"f_hz": [50.0, 50.1]}, rate_hz=-1)
    Traceback (most recent call last):
    inertia.errors.InputError: `rate_hz` must be a positive number, not -1.
    """


class RefusalError(InertiaError):
    """The data was read, but cannot support an answer. The command exits with 3.

    Examples
    --------
    >>> import inertia
    >>> constant = inertia.read({"f_hz": [50.0] * 600, "p_mw": [900.0] * 600}, rate_hz=10)
    >>> try:
    ...     inertia.estimate(constant)
    ... except inertia.RefusalError as refusal:
    ...     print("constant" in str(refusal))
    True
    """

    units: tuple[Any, ...] = ()  # where a sum over units is refused, what was found of each


def missing_extra(what: str, extra: str) -> InputError:
    """The error for something that needs an optional dependency. Its cure needs no checkout."""
    cure = f'python -m pip install "grid-inertia[{extra}]"'
    return InputError(f"{what} needs the {extra} extra, which is not installed. Run: {cure}")
