"""Run the notebooks, and store them with their outputs: ``python -m notebooks.refresh [NOTEBOOK...]``."""

import base64
import io
import json
import sys
import tempfile
from pathlib import Path

import nbformat
from jupyter_client import AsyncKernelManager
from jupyter_client.kernelspec import KernelSpecManager
from nbclient import NotebookClient
from PIL import Image

NOTEBOOKS = sorted(Path(__file__).parent.glob("*.ipynb"))
COLOURS = 128  # a palette makes a plot about a third of the size
KERNEL = {
    "argv": [sys.executable, "-m", "ipykernel_launcher", "-f", "{connection_file}"],
    "env": {"MPLBACKEND": "module://matplotlib_inline.backend_inline"},
    "display_name": "this Python",
    "language": "python",
}


def executed(path: Path) -> nbformat.NotebookNode:
    """Run a notebook with this Python, in an empty folder. Nothing of the machine or of the time is kept."""
    notebook = nbformat.read(path, as_version=4)
    metadata = notebook.metadata.copy()
    with tempfile.TemporaryDirectory() as folder:
        kernel = Path(folder, "this-python")
        kernel.mkdir()
        (kernel / "kernel.json").write_text(json.dumps(KERNEL))
        manager = AsyncKernelManager(
            kernel_name=kernel.name, kernel_spec_manager=KernelSpecManager(kernel_dirs=[folder])
        )
        client = NotebookClient(notebook, manager, timeout=600, record_timing=False, coalesce_streams=True)
        client.execute(cwd=folder, cleanup_kc=True)
    notebook.metadata = metadata
    return notebook


def _compact(png: str) -> str:
    smaller = io.BytesIO()
    picture = Image.open(io.BytesIO(base64.b64decode(png))).convert("RGB")
    picture.quantize(COLOURS, Image.Quantize.MAXCOVERAGE).save(smaller, "png", optimize=True)
    return base64.b64encode(smaller.getvalue()).decode()


def refresh(path: Path) -> None:
    """Run a notebook, and store it with its outputs."""
    notebook = executed(path)
    for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
        if "image/png" in output.get("data", {}):
            output.data["image/png"] = _compact(output.data["image/png"])
    nbformat.write(notebook, path)


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        refresh(path)
        print(f"{path.name}: {path.stat().st_size // 1000} kB")
