"""Print pip constraints that hold the required dependencies to the oldest versions declared."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
for requirement in project["dependencies"]:
    if ";" not in requirement:
        print(requirement.replace(">=", "=="))
# Later versions install beside this SciPy, and then refuse to use it.
print("pandas<3")
