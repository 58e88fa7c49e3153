"""Prints the oldest versions that pyproject.toml allows, as constraints for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
extras = [x for name, x in project["optional-dependencies"].items() if name not in ("test", "lint")]
for requirement in [*project["dependencies"], *(each for extra in extras for each in extra)]:
    print(requirement.replace(">=", "=="))
