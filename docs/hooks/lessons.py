"""MkDocs hook: the notebooks of examples/ as pages, with their outputs.

Git holds no outputs. Each notebook is run here and kept in build/lessons/ until it or the package
changes, so that the site and the tests share one run. A cell's tags say how it is shown: `exercise`
is a first answer for the student to improve, and `solution` is folded away.
"""

import base64
import hashlib
import os
import re
import tempfile
from html import escape
from pathlib import Path

import nbformat
from filelock import FileLock
from nbclient import NotebookClient

ROOT = Path(__file__).resolve().parents[2]
NOTEBOOKS = sorted(ROOT.glob("examples/*.ipynb"))
_RUNS = ROOT / "build" / "lessons"
_LINK_TO_FILE = re.compile(r"\[([^][]+)\]\([\w./-]+\.(?:md|ipynb|py)(?:#[\w-]+)?\)")
_CELL_SECONDS = 600  # a first run compiles the kernels, on a machine that may be busy


def executed(path: Path) -> nbformat.NotebookNode:
    """The notebook with its outputs. An error in any cell is raised."""
    sources = [path, *ROOT.glob("formulations/*.py")]
    sources += [file for kind in ("py", "html") for file in ROOT.glob(f"vi_ta/**/*.{kind}")]
    digest = hashlib.sha256(b"".join(file.read_bytes() for file in sorted(sources))).hexdigest()
    kept = _RUNS / path.name
    _RUNS.mkdir(parents=True, exist_ok=True)
    # The tests and the site may want a lesson at once. One of them runs it, and the other waits.
    with FileLock(kept.with_suffix(".lock")):
        if kept.exists() and (run := nbformat.read(kept, 4)).metadata.get("sources") == digest:
            return run
        run = _run(path)
        run.metadata["sources"] = digest
        part = kept.with_suffix(".part")  # so that an interrupted build leaves no half of a file
        nbformat.write(run, part)
        part.replace(kept)
    return run


def _run(path: Path) -> nbformat.NotebookNode:
    with tempfile.TemporaryDirectory() as scratch:
        client = NotebookClient(
            nbformat.read(path, 4), timeout=_CELL_SECONDS, resources={"metadata": {"path": scratch}}
        )
        if os.name == "posix":  # the kernel then needs no network port
            client.config.KernelManager.update(transport="ipc", ip=f"{scratch}/kernel")
        return client.execute()


def standing_alone(path: Path) -> str:
    """The notebook to download. No file will be beside it, so its links to files become words."""
    notebook = nbformat.read(path, 4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            cell.source = _LINK_TO_FILE.sub(r"\1", cell.source)
    return nbformat.writes(notebook)


def on_files(files, config):
    from mkdocs.structure.files import File  # the tests use `executed` without MkDocs

    contents = {path.name: path.read_bytes() for path in ROOT.glob("examples/*.py")}
    for path in reversed(NOTEBOOKS):  # the tests begin at the first, and so share the work
        contents |= _page(path) | {path.name: standing_alone(path)}
    for name, content in contents.items():
        files.append(File.generated(config, f"examples/{name}", content=content))
    return files


def on_page_markdown(markdown, **_):
    """Links are written to work in the repository. In the site, examples/ is within docs/."""
    markdown = markdown.replace("](../docs/", "](../")
    markdown = re.sub(r"\]\(((?:\.\./)*)\.\./examples/", r"](\1examples/", markdown)
    return re.sub(r"(\]\([\w./]+)\.ipynb\)", r"\1.md)", markdown)


def _page(path: Path) -> dict[str, str | bytes]:
    """The Markdown of a notebook, and its pictures, by file name."""
    pictures: dict[str, str | bytes] = {}
    blocks = []
    for cell in executed(path).cells:
        if cell.cell_type == "markdown":
            blocks.append(cell.source)
            continue
        shown = [f"```python\n{cell.source}\n```"]
        for output in cell.outputs:
            if "image/png" in output.get("data", ()):
                name = f"{path.stem}-{len(pictures) + 1}.png"
                pictures[name] = base64.b64decode(output.data["image/png"])
                width = output.metadata.get("image/png", {}).get("width", "")
                shown.append(f'![{cell.metadata["alt"]}]({name}){{ width="{width}" }}')
            else:
                shown.append(_output(output))
        if "solution" in cell.metadata.get("tags", ()):
            shown = ["<details markdown><summary>A solution</summary>", *shown, "</details>"]
        blocks += shown
    blocks.insert(1, f'<a href="{path.name}" download>Download this lesson as a notebook.</a>')
    return pictures | {f"{path.stem}.md": "\n\n".join(filter(None, blocks))}


def _output(output: nbformat.NotebookNode) -> str:
    if output.get("name") == "stderr":
        return ""  # notices about this machine, such as that it is compiling
    data = output.get("data") or {"text/plain": output.text}
    if "text/markdown" in data:
        return f'<div class="statement" markdown>\n\n{data["text/markdown"]}\n\n</div>'
    html = data.get("text/html") or f"<pre>{escape(data['text/plain'])}</pre>"
    # The theme styles a table only if it has no class.
    html = re.sub(r'<style scoped>.*?</style>| border="1" class="dataframe"', "", html, flags=re.S)
    return f'<div class="output">{html}</div>'
