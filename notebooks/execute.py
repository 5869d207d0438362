"""Runs every notebook, and fails on an error or a warning. With --save, keeps the new output.

Any other arguments choose notebooks by the start of their names.
"""

import os
import sys
from pathlib import Path

import nbformat
from nbclient import NotebookClient

if __name__ == "__main__":
    os.environ["PYTHONWARNINGS"] = "ignore::FutureWarning:arviz"  # ArviZ 0.23 announces its successor once a day
    starts = [word for word in sys.argv[1:] if word != "--save"] or [""]
    for path in sorted(each for start in starts for each in Path(__file__).parent.glob(f"{start}*.ipynb")):
        notebook, here = nbformat.read(path, as_version=4), {"metadata": {"path": path.parent}}
        NotebookClient(notebook, timeout=900, record_timing=False, store_widget_state=False, resources=here).execute()
        for output in (output for cell in notebook.cells for output in cell.get("outputs", ())):
            if output.get("name") == "stderr":
                sys.exit(f"{path.name} warned: {output.text}")
        if "--save" in sys.argv:
            nbformat.write(notebook, path)
        print(f"{path.name} ran")
