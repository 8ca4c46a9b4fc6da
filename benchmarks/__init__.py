"""The measurements behind ``docs/``. Run one as ``python -m benchmarks.NAME``; ``--write`` updates its tables there.

Each has a ``tables()`` that returns its Markdown tables by name.
"""

import os

# Set before NumPy loads: idle BLAS threads spin, which would count as CPU time.
for _variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "OMP_NUM_THREADS"):
    os.environ.setdefault(_variable, "1")
