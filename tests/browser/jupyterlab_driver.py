"""A real JupyterLab on loopback, and what a student does in it."""

import json
import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager

from publish.browser import PATIENCE

SETTINGS = {
    # Students do not have this extension, which would render the Markdown in its own way.
    "labconfig/page_config.json": {"disabledExtensions": {"jupyterlab-myst": True}},
    # By default, only the cells that are in view are in the page.
    "settings/@jupyterlab/notebook-extension/tracker.jupyterlab-settings": {
        "windowingMode": "none"
    },
    "settings/@jupyterlab/apputils-extension/notification.jupyterlab-settings": {
        "fetchNews": "false",
        "checkForUpdates": False,
    },
}
_CODE_CELLS = "[...jupyterapp.shell.currentWidget.model.cells].filter(cell => cell.type == 'code')"
_FINISHED = f"""before => {{
    const cells = {_CODE_CELLS};
    return cells[0].executionCount > (before ?? 0) && cells.every(c => c.executionState == 'idle');
}}"""


@contextmanager
def serving(folder, home):
    """Serve `folder`, with all of Jupyter's own files in `home`. Yield the address and token."""
    for name, content in SETTINGS.items():
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).write_text(json.dumps(content))
    token = secrets.token_hex()
    variables = {k: v for k, v in os.environ.items() if k not in ("QTHEORY_PROGRESS", "MPLBACKEND")}
    variables |= {
        "JUPYTER_CONFIG_DIR": str(home),
        "JUPYTER_DATA_DIR": str(home / "data"),
        "JUPYTER_RUNTIME_DIR": str(home / "runtime"),
        "JUPYTER_TOKEN": token,
        "JUPYTERLAB_SETTINGS_DIR": str(home / "settings"),
        "JUPYTERLAB_WORKSPACES_DIR": str(home / "workspaces"),
        "IPYTHONDIR": str(home / "ipython"),
    }
    options = ["--no-browser", "--allow-root", "--ip=127.0.0.1", "--port=0"]
    options += ["--expose-app-in-browser", "--LabApp.extension_manager=readonly"]
    with (home / "log").open("w") as log:
        server = subprocess.Popen(
            [sys.executable, "-m", "jupyterlab", *options],
            cwd=folder,
            env=variables,
            stdout=log,
            stderr=log,
        )
    try:
        deadline = time.monotonic() + PATIENCE / 1000
        while not (found := [f for f in home.glob("runtime/jpserver-*.json") if f.stat().st_size]):
            assert server.poll() is None and time.monotonic() < deadline, (home / "log").read_text()
            time.sleep(0.2)
        yield f"http://127.0.0.1:{json.loads(found[0].read_text())['port']}", token
    finally:
        server.terminate()
        server.wait()


class Notebook:
    """A notebook that is open in JupyterLab."""

    def __init__(self, page, server, path):
        self.page = page
        page.set_default_timeout(PATIENCE / 5)
        address, token = server
        page.goto(f"{address}/lab/workspaces/{secrets.token_hex(4)}/tree/{path}?token={token}")
        self.cells = page.locator(".jp-Notebook .jp-Cell")
        self.outputs = page.locator(".jp-Notebook .jp-OutputArea-output")
        self._wait_for_kernel()

    def _wait_for_kernel(self):
        self.page.wait_for_function(
            "window.jupyterapp?.shell.currentWidget?.sessionContext?.kernelDisplayStatus == 'idle'"
        )

    def cell(self, text):
        """Return the first cell that shows `text`."""
        return self.cells.filter(has_text=text).first

    def retype(self, cell, old, new):
        """Replace the line of `cell` that holds `old`, with the keyboard."""
        cell.scroll_into_view_if_needed()
        cell.locator(".cm-line", has_text=old).first.click()
        self.page.keyboard.press("End")
        self.page.keyboard.press("Shift+Home")
        self.page.keyboard.insert_text(new)

    def execution_counts(self):
        """Return the number in each code cell's prompt. A folded cell does not show its own."""
        return self.page.evaluate(f"{_CODE_CELLS}.map(cell => cell.executionCount)")

    def run_all(self):
        """Choose Run All Cells from the menu, and wait until it is done."""
        before = self.execution_counts()[0]
        self.page.get_by_role("menuitem", name="Run", exact=True).click()
        self.page.locator('.lm-Menu-item[data-command="runmenu:run-all"]').click()
        self.page.wait_for_function(_FINISHED, arg=before, polling=250, timeout=PATIENCE)
        self._wait_for_kernel()
