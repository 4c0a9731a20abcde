"""Run uv with the package indexes and certificates that pip is set to use.

uv reads none of pip's settings, and so would go past a mirror. Use this as the command itself:
`python tests/uv_like_pip.py pip install ...`.
"""

import ast
import os
import subprocess
import sys

from uv import find_uv_bin

VARIABLES = {
    "index-url": "UV_INDEX_URL",
    "extra-index-url": "UV_EXTRA_INDEX_URL",
    "find-links": "UV_FIND_LINKS",
    "trusted-host": "UV_INSECURE_HOST",
    "cert": "SSL_CERT_FILE",
    "client-cert": "SSL_CLIENT_CERT",
    "proxy": "ALL_PROXY",
}


def pip_settings():
    """Return the settings that `pip install` would use, by name."""
    listing = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    found = dict(line.split("=", 1) for line in listing.splitlines())
    return {
        name.partition(".")[2]: ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")
        for name, value in found.items()
        if name.startswith(section)
    }


def environment():
    """Return the variables under which uv follows pip, and no settings of its own."""
    own = ("UV_INDEX", "UV_DEFAULT_INDEX", "UV_EXTRA_INDEX", "UV_FIND_LINKS")
    variables = {name: value for name, value in os.environ.items() if not name.startswith(own)}
    for name, value in pip_settings().items():
        if name in VARIABLES:
            separator = "," if name == "find-links" else " "
            variables[VARIABLES[name]] = separator.join(value.split())
    return variables | {
        "UV_NO_CONFIG": "1",
        "UV_PYTHON_DOWNLOADS": "never",
        # pip takes the best version from all of its indexes.
        "UV_INDEX_STRATEGY": "unsafe-best-match",
    }


def uv(*arguments, variables=None, **options):
    return subprocess.run([find_uv_bin(), *arguments], env=variables or environment(), **options)


if __name__ == "__main__":
    sys.exit(uv(*sys.argv[1:]).returncode)
