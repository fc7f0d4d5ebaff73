import os
import shutil
from pathlib import Path

# The tests keep every core busy, so threads within one would only get in its way. This must precede NumPy's import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest

import lapsebook as lb
from helpers import lapsebook


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Tests that share the demo pack go to one worker, so that it is rendered once."""
    for item in items:
        if "demo_pack" in item.fixturenames:
            item.add_marker(pytest.mark.xdist_group("demo_pack"))


@pytest.fixture(scope="session")
def demo():
    return lb.load_run()


@pytest.fixture(scope="session")
def demo_pack(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    done = lapsebook("pack", cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder / "reports" / "demo"


@pytest.fixture
def workspace(tmp_path):
    from lapsebook.packs.workspace import create_workspace

    folder = tmp_path / "解約 review"
    create_workspace(folder)
    return folder


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("LAPSEBOOK_REAL_DATA")
    if not folder:
        pytest.skip("LAPSEBOOK_REAL_DATA does not name the folder of real files")
    return Path(folder)


@pytest.fixture
def browser():
    path = os.environ.get("LAPSEBOOK_CHROMIUM") or shutil.which("chromium") or shutil.which("chromium-browser")
    if not path:
        if os.environ.get("CI"):
            pytest.fail("CI must run the browser tests, but there is no Chromium")
        pytest.skip("there is no Chromium on PATH, and LAPSEBOOK_CHROMIUM does not name one")
    from playwright.sync_api import sync_playwright

    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=path, args=quiet)
        yield chromium
        chromium.close()
