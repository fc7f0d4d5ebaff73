"""Record the fingerprints of the demo files that `lapsebook init` writes. Run it after changing the demo company."""

from pathlib import Path

from lapsebook.demo.files import fingerprint
from lapsebook.packs.workspace import workspace_files

LIST = Path(__file__).resolve().parents[1] / "data" / "demo" / "fingerprints.txt"

if __name__ == "__main__":
    lines = LIST.read_text(encoding="utf-8").splitlines()
    for name, content in workspace_files().items():
        if name.startswith("data/") and name != "data/disclosure.yml":
            lines.append(f"{fingerprint(content)}  {name.removeprefix('data/')}")
    LIST.write_text("\n".join(dict.fromkeys(lines)) + "\n", encoding="utf-8", newline="\n")
