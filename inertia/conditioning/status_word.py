"""The bits of the status word (STAT) that IEEE C37.118.2 sends with each PMU's frame, and that exports keep."""

DATA_ERROR = 0xC000
SYNC_LOST = 0x2000  # the clock is out of step, which ruins angles and timing
CHANGE_PENDING = 0x0400  # the configuration is about to change
