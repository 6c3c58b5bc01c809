"""Print the lowest version that pyproject.toml allows of each dependency, as requirements for pip.

In a fresh environment of the oldest supported Python, install these and run the tests to check the floors.
"""

import tomllib
from pathlib import Path

from packaging.requirements import Requirement

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).resolve().parents[1] / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"]):
        print(requirement.name + "".join(f"=={x.version}" for x in requirement.specifier if x.operator == ">="))
