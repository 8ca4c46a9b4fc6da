"""Making plain data fit for JSON, which has no NaN or infinity."""

import math
from typing import Any


def finite_or_null(value: Any) -> Any:
    """Return nested dicts, lists and tuples with None for each number that is not finite."""
    if isinstance(value, dict):
        return {key: finite_or_null(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [finite_or_null(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
