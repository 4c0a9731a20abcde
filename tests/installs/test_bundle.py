"""The bundle's instructions, followed to the letter in an empty folder, give a course that runs."""

import os
import re
import shutil
import subprocess
import sys

import nbformat
import pytest

from publish.handouts import DATA_PACKAGES

PYTHON = os.environ.get("STUDENT_PYTHON", sys.executable)
# Nothing of the checkout may be visible, and a notebook that tried to fetch anything would fail.
APART = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
OFFLINE = APART | {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": "", "PIP_CONFIG_FILE": os.devnull}


def run(command, folder, variables):
    done = subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def installed(bundle):
    make, install, _ = re.findall(r"^    (.+)", (bundle / "README.txt").read_text(), re.M)[:3]
    run([shutil.which(PYTHON), *make.split()[1:]], bundle, APART)
    assert "The course is installed" in run(install.split(), bundle, APART)
    yield bundle
    shutil.rmtree(bundle / ".venv")


def test_it_takes_under_a_gigabyte_and_has_none_of_the_datas_dependencies(installed):
    files = [path for path in installed.rglob("*") if path.is_file() and not path.is_symlink()]
    assert sum(path.stat().st_size for path in files) < 1e9
    listing = run([".venv/bin/python", "-m", "pip", "freeze"], installed, OFFLINE)
    names = {name.replace("_", "-") for name in re.findall(r"^[\w-]+", listing.lower(), re.M)}
    assert {*DATA_PACKAGES, "qtheory", "ipywidgets"} <= names
    assert not names & {"seaborn", "pydantic", "loguru"}


# Between them, these read all three packages of data.
@pytest.mark.parametrize("name", ["notebooks/16-from-log-to-decision", "starters/week"])
def test_a_notebook_that_reads_data_runs_with_no_network(installed, name):
    command = [".venv/bin/python", "-m", "nbconvert", "--to=notebook", "--execute", "--stdout"]
    notebook = nbformat.reads(run([*command, f"{name}.ipynb"], installed, OFFLINE), 4)
    assert next(cell for cell in notebook.cells if cell.id == "install").outputs == []
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", ())]
    assert any("image/svg+xml" in output.get("data", ()) for output in outputs)
    assert [out for out in outputs if "notice" in out.get("metadata", ())] == []
    assert [out.text for out in outputs if out.get("name") == "stderr"] == []
