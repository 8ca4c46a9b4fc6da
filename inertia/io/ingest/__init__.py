"""From a raw table to a recording."""
