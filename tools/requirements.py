"""Print lists of requirements for pip, from pyproject.toml and constraints.txt."""

import re
import sys
import tomllib
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]


def extras() -> list[str]:
    """What the extras need, without what the package itself does."""
    groups = PROJECT["optional-dependencies"].values()
    return [line for group in groups for line in group if not line.startswith(PROJECT["name"])]


def unmet_pins() -> list[str]:
    """The pinned versions of all that is not installed yet."""
    lines = (ROOT / "constraints.txt").read_text("utf-8").splitlines()
    pins = [line for line in lines if not line.startswith("#")]
    return [pin for pin in pins if not any(metadata.distributions(name=pin.partition("==")[0]))]


def lowest() -> list[str]:
    """Each dependency of the package, pinned to the lowest version that it accepts."""
    bounds = (re.match(r"([\w.-]+)>=([\w.]+)", line) for line in PROJECT["dependencies"])
    return [f"{bound[1]}=={bound[2]}" for bound in bounds if bound]


if __name__ == "__main__":
    lists = {"extras": extras, "unmet-pins": unmet_pins, "lowest": lowest}
    print("\n".join(lists[sys.argv[1]]()))
