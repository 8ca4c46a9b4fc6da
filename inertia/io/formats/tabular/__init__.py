"""Tables in text, workbooks, Parquet and memory, each read into a :class:`~inertia.io.raw_table.Table`.

Every reader takes the source, the user's options, the label that messages call it by, and optionally ``wanted``,
which is shown each column before its values and says whether to keep it.
"""

from inertia.io.formats.tabular.dataframe import from_frame, read_parquet
from inertia.io.formats.tabular.text import read_text
from inertia.io.formats.tabular.workbook import read_workbook

__all__ = ["from_frame", "read_parquet", "read_text", "read_workbook"]
