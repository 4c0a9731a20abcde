"""Installing the course for a student, from the bundle's `install.py` or a notebook's first cell.

`handouts.py` copies these imports and the functions that each needs, so they use only the standard
library. A Python that is too old must get as far as being told so, hence the quoted annotations.
"""

import re
import subprocess
import sys
import sysconfig
from importlib import invalidate_caches, metadata, util
from pathlib import Path


class _InstallError(Exception):
    def _render_traceback_(self) -> "list[str]":
        # Jupyter shows these lines in place of a traceback.
        return [str(self)]


def _check_python() -> None:
    """Refuse a Python for which the libraries cannot be had."""
    if sys.version_info[:2] < (3, 11):  # noqa: UP036
        fault = f"The course needs Python 3.11 or later, and this is {sys.version.split()[0]}."
        remedy = "Install a newer one from python.org"
    # `platform.machine()` would say ARM64 of an x64 Python too, which does work.
    elif sysconfig.get_platform() in ("win-arm64", "win32"):
        fault = "The course needs pyarrow, which is not made for ARM64 or 32-bit Python on Windows."
        remedy = (
            'Replace this Python with "Windows installer (64-bit)" from python.org, '
            "which also runs on Windows 11 on ARM"
        )
    else:
        return
    raise _InstallError(f"{fault} {remedy}. Then delete any .venv folder, and start again.")


def _pip(*arguments: str, quiet: bool = True) -> None:
    # Python compiles what it imports, which is a small part of what pip would compile.
    command = [sys.executable, "-m", "pip", "install", "--no-compile", "--prefer-binary"]
    run = subprocess.run([*command, *arguments], capture_output=quiet, text=True, errors="replace")
    invalidate_caches()
    if run.returncode:
        reason = f"It says:\n{run.stderr}" if quiet else "Its message is above."
        raise _InstallError(f"pip could not install {arguments[-1]}. {reason}")


def _installed(name: str) -> "metadata.Distribution | None":
    return next(iter(metadata.distributions(name=name)), None)


def _numbers(version: str) -> "list[int]":
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _install_package(wheel: str, summary: str, site: str) -> None:
    """Install `wheel`, unless the package is already as new. A working copy is left alone."""
    found = _installed("qtheory")
    # Another project has the same name, so the name alone proves nothing.
    is_ours = found is not None and found.metadata.get_all("Summary") == [summary]
    if found and is_ours:
        is_working_copy = '"editable": true' in (found.read_text("direct_url.json") or "")
        if is_working_copy or _numbers(found.version) >= _numbers(wheel.split("-")[1]):
            return
    near = [path.resolve() for path in (Path(wheel), Path("..", wheel)) if path.exists()]
    if not near and not site:
        advice = (
            f"Download {wheel} from the page Getting started of the course's site, put it beside "
            "this notebook, and run this cell again."
        )
        if found is None and util.find_spec("qtheory"):
            return
        state = "is out of date" if is_ours else "is not installed"
        raise _InstallError(f"The course's package {state}. {advice}")
    _check_python()
    source = str(near[0]) if near else f"{site}downloads/{wheel}"
    print(f"Installing {wheel}. The first time, this can take a few minutes.")
    if found and not is_ours:
        _pip("--force-reinstall", "--no-deps", source)
    _pip(source)


def _check_kernel() -> None:
    """Stop if this kernel has imported the package, or a library, from before an upgrade."""
    package = _installed("qtheory")
    needs = [re.split(r"[^\w-]", need)[0] for need in (package and package.requires) or []]
    for name in ["qtheory", *needs]:
        module, found = sys.modules.get(name), _installed(name)
        if module is None or found is None:
            continue
        is_namesake = name == "qtheory" and "kendall" not in dir(module)
        # Some builds of a library give no version, or 0.0.0, which proves nothing.
        loaded = _numbers(str(getattr(module, "__version__", "")))
        if is_namesake or [0, 0, 0] < loaded < _numbers(found.version):
            raise _InstallError(
                f"{name} {found.version} is installed, but this kernel still holds the old one. "
                "Restart the kernel (in Colab, the session), and then run all the cells again."
            )


def _prepare_notebook(wheel: str, summary: str, site: str, data: "list[str]") -> None:
    """Install whatever this notebook lacks."""
    _install_package(wheel, summary, site)
    for need in ["ipywidgets", *data]:
        if _installed(need.split("==")[0]):
            continue
        print(f"Installing {need}.")
        try:
            # Only the data's files are read, so their packages' dependencies are left out.
            _pip(*(["--no-deps"] if need in data else []), need)
        except _InstallError as error:
            print(f"{error}\nThe parts of this notebook that do not need it will still run.")
        else:
            if need not in data:
                print("Save the notebook and reload this page, so that it can show live controls.")
    _check_kernel()


def _install_course(data: "list[str]") -> None:
    """Install the bundle that holds this script, and its data, into the running Python."""
    try:
        _check_python()
        if sys.prefix == sys.base_prefix and not Path(sys.prefix, "conda-meta").exists():
            raise _InstallError("Run this with the Python in .venv, as README.txt shows.")
        # pip looks for the wheel that the requirements name in the current folder.
        if Path.cwd().resolve() != Path(__file__).resolve().parent:
            raise _InstallError("Run this from the folder that holds it, as README.txt shows.")
        _pip("--no-cache-dir", "-r", "requirements.txt", quiet=False)
        # Only the data's files are read, so their packages' dependencies are left out.
        _pip("--no-cache-dir", "--no-deps", *data, quiet=False)
    except _InstallError as error:
        sys.exit(f"\n{error}")
    print("\nThe course is installed. Start JupyterLab with the third line in README.txt.")
