"""The configuration that comes with the package."""

from pathlib import Path


def shipped_dir() -> Path:
    """Return the folder of the shipped configuration, in an installed wheel or in a checkout."""
    package = Path(__file__).resolve().parents[1]
    return package / "shipped" if (package / "shipped").is_dir() else package.parent / "config"
