"""Write the message catalogue's template from the library, the page template and the notebooks.

Run `python tools/catalogue.py` after changing a label or a finding. A test fails while the template is out of date.
"""

from __future__ import annotations

import ast
import json
import re
from collections.abc import Iterator
from io import BytesIO
from pathlib import Path

from babel.messages.catalog import Catalog
from babel.messages.pofile import write_po

ROOT = Path(__file__).resolve().parents[1]
TEMPLATE = ROOT / "lib" / "lapsebook" / "locale" / "lapsebook.pot"

# Where each function takes its messages. A notebook's labels are translated by the call that they are given to.
LIBRARY = {"_": [0], "N_": [0], "plural": [0, 1]}
NOTEBOOKS = {
    "Slider": [1],
    "Choice": [1],
    "Check": [0],
    "table": [1],
    "cites": [0],
    "in_units": [0],
    "uses": ["exhibit"],
}


def calls(source: str, functions: dict[str, list]) -> Iterator[tuple[str, ...]]:
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Call):
            name = getattr(node.func, "id", None) or getattr(node.func, "attr", "")
            given = dict(enumerate(node.args)) | {keyword.arg: keyword.value for keyword in node.keywords}
            texts = [given.get(place) for place in functions.get(name, ())]
            if texts and all(isinstance(text, ast.Constant) for text in texts):
                yield tuple(text.value for text in texts)


def messages() -> set[tuple[str, ...]]:
    found = set()
    for path in (ROOT / "lib").rglob("*.py"):
        found.update(calls(path.read_text(encoding="utf-8"), LIBRARY))
    for path in (ROOT / "lib").rglob("*.html"):
        for call in re.finditer(r"""\b(?:_|plural)\((["'])(.*?)\1(?:, "(.*?)")?""", path.read_text(encoding="utf-8")):
            found.add(tuple(text for text in call.groups()[1:] if text))
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        for cell in json.loads(path.read_text(encoding="utf-8"))["cells"]:
            if cell["cell_type"] == "code":
                found.update(calls("".join(cell["source"]), NOTEBOOKS))
    return found


def template() -> str:
    catalogue = Catalog()
    for texts in sorted(messages()):
        catalogue.add(texts if len(texts) > 1 else texts[0])
    file = BytesIO()
    write_po(file, catalogue, omit_header=True, no_location=True, width=0)
    return 'msgid ""\nmsgstr "Content-Type: text/plain; charset=utf-8\\n"\n\n' + file.getvalue().decode("utf-8")


if __name__ == "__main__":
    TEMPLATE.write_text(template(), encoding="utf-8", newline="\n")
