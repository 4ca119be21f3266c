"""Builds the command that installs an optional extra into this installation."""

import re
import sys
from importlib.metadata import requires
from importlib.util import find_spec


def install_command(extra: str) -> str:
    """Return the command that installs the libraries of an extra.

    It names the libraries and not fillctl, because on a package index that name could belong to
    someone else.
    """
    marker = re.compile(rf"; *extra *== *.{extra}.$")
    wanted = [marker.sub("", line) for line in requires("fillctl") or () if marker.search(line)]
    if not wanted:  # This is an editable install that was made before the extra existed.
        return f'pip install --editable ".[{extra}]", in the checkout'
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    has_pip = find_spec("pip")  # Environments made by uv have no pip.
    installer = f"{python} -m pip install" if has_pip else f"uv pip install --python {python}"
    return " ".join([installer, *(f'"{requirement.strip()}"' for requirement in wanted)])
