"""The sizes past which input is refused, before memory is spent on it. docs/guide/data.md lists them."""

from inertia.errors import InputError

MAX_BYTES = 8 * 2**30  # of one file, after decompression
MAX_EXPANSION = 500  # PMU text compresses about 5 times, a simulator's constants 100; only a bomb does more
MAX_WORKBOOK_BYTES = 512 * 2**20  # unpacked; workbooks are read whole
MAX_CAPTURE_BYTES = 2**30  # captures are read whole, and take up to ten times their size
MAX_CHANNELS = 20_000
MAX_VALUES = 600_000_000  # channels times frames of the grid: about 5.4 GB with their flags
MAX_CONFIGURATION_BYTES = 16 * 2**20  # of a COMTRADE .cfg, which has a short line a channel
MAX_JOINED_GAP = 20  # joined files may span this many times the frames that they hold


def check_shape(source: str, channels: int, frames: int) -> None:
    """Refuse a record that has too many channels or values."""
    if channels > MAX_CHANNELS:
        raise InputError(f"{source} has {channels:,} channels, and the limit is {MAX_CHANNELS:,}; export fewer.")
    if channels * frames > MAX_VALUES:
        raise InputError(
            f"{source} has {channels:,} channels of {frames:,} frames, and the limit is {MAX_VALUES:,} values; "
            "split it into shorter files."
        )


def check_bytes(source: str, size: int, most: int = MAX_BYTES) -> None:
    """Refuse content of more than ``most`` bytes."""
    if size > most:
        raise InputError(f"{source} is {size / 2**20:,.0f} MiB, and the limit is {most / 2**20:,.0f}; split it.")
