"""Real studies that lifelines ships, as tables to mimic."""

from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from simcore.files.reading import read_table


@dataclass(frozen=True)
class Example:
    """`states` and `covariates` are as the mimic command takes them. The rest is guessed."""

    title: str
    source: str
    file: str
    time_unit: str
    covariates: str
    states: tuple[str, ...] = ()
    first_state: str | None = None

    def table(self) -> pd.DataFrame:
        """Read from the package's folder, since importing it takes two seconds."""
        package = find_spec("lifelines")
        assert package is not None
        return read_table(Path(str(package.origin)).parent / "datasets" / self.file)


EXAMPLES = {
    "breast-cancer": Example(
        "Breast cancer: recurrence and death",
        "the German Breast Cancer Study Group's trial (Schumacher and colleagues, 1994)",
        "lymph_node.csv",
        "days",
        "age,hormone,grade",
        ("Recurrence:rectime:censrec", "Death:survtime:censdead"),
        "Disease-free",
    ),
    "soreness": Example(
        "Soreness: recurrent episodes",
        "the textbook of Hosmer, Lemeshow and May (2008)",
        "recur.csv",
        "days",
        "AGE,TREAT",
    ),
    "heart-transplant": Example(
        "Heart transplant: start and stop rows",
        "the Stanford programme (Crowley and Hu, 1977)",
        "stanford_heart.csv",
        "days",
        "age,year,surgery",
        first_state="Alive",
    ),
    "rearrest": Example(
        "Rearrest: one time per subject",
        "an experiment with released prisoners (Rossi and colleagues, 1980)",
        "rossi.csv",
        "weeks",
        "fin,age,prio",
        ("Arrested:week:arrest",),
        "Free",
    ),
}
