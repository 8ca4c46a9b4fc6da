"""The records of PSS/E raw and dyr files, which registers and grid models are both read from."""
