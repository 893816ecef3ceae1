"""Draw the manual's pictures from its own examples: python docs/draw.py [PAGE.md ...].

An image in pictures/ that a page links to is the last figure made by the examples above the link.
Those of the README stand side by side, and are the figures of its first example in their order.
"""

import contextlib
import io
import re
import sys
import tempfile
from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

EXAMPLE_OR_LINK = re.compile(
    r"^```python\n(?P<code>.*?)^```|^!\[[^\n]*\]\((?P<link>pictures/[\w-]+\.png)\)",
    re.DOTALL | re.MULTILINE,
)


def save(figure: plt.Figure, path: Path) -> None:
    figure.savefig(stream := io.BytesIO(), dpi=90)
    small = Image.open(stream).convert("RGB").quantize(128, Image.Quantize.FASTOCTREE)
    small.save(path, optimize=True)


def draw(page: Path) -> None:
    parts, names = list(EXAMPLE_OR_LINK.finditer(page.read_text(encoding="utf-8"))), {}
    if not any(part["link"] for part in parts):
        return
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        for part in parts:
            if part["code"]:
                exec(compile(part["code"], page.name, "exec"), names)
                continue
            save(plt.gcf(), page.parent / part["link"])
            plt.close("all")


def draw_readme(page: Path) -> None:
    text = page.read_text(encoding="utf-8")
    exec(compile(EXAMPLE_OR_LINK.search(text)["code"], page.name, "exec"), {})
    for number, link in zip(plt.get_fignums(), re.findall(r"docs/\S+\.png", text), strict=True):
        plt.figure(number).set_size_inches(4.6, 3.2)
        save(plt.gcf(), page.parent / link)
    plt.close("all")


if __name__ == "__main__":
    plt.switch_backend("agg")
    docs = Path(__file__).resolve().parent
    for name in sys.argv[1:] or [docs.parent / "README.md", *sorted(docs.glob("*.md"))]:
        page = Path(name).resolve()
        (draw_readme if page.name == "README.md" else draw)(page)
