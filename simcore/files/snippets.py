"""Lines of Python and R that read an exported file. Users' names enter only as quoted text."""

import json
from collections.abc import Iterable

from simcore.files.writing import as_written


def quoted(text: str) -> str:
    """A string literal that Python and R read alike."""
    return json.dumps(text, ensure_ascii=False)


def in_file(text: str, file: str) -> str:
    """A column's name or a cell's text as this file holds it."""
    return text if file.endswith(".parquet") else as_written(text)


def python_list(names: Iterable[str], file: str) -> str:
    return f"[{', '.join(quoted(in_file(name, file)) for name in names)}]"


def r_name(name: str, file: str) -> str:
    """A column in an R formula."""
    name = in_file(name, file)
    if name.isascii() and name.isidentifier() and name[0] != "_" and name not in _R_RESERVED:
        return name
    return "`" + name.replace("\\", "\\\\").replace("`", "\\`") + "`"


_R_RESERVED = frozenset(
    "if else repeat while function for in next break TRUE FALSE NULL Inf NaN NA "  # noqa: SIM905
    "NA_integer_ NA_real_ NA_character_ NA_complex_".split()
)


def python_reader(file: str) -> str:
    """Only an empty cell is missing, so that a state or level named NA stays text."""
    if file.endswith(".parquet"):
        return f"import pandas as pd\n\ndata = pd.read_parquet({quoted(file)})"
    tabs = ', sep="\\t"' if file.endswith(".tsv") else ""
    options = f'{tabs}, keep_default_na=False, na_values=[""]'
    return f"import pandas as pd\n\ndata = pd.read_csv({quoted(file)}{options})"


def r_reader(file: str) -> str:
    if file.endswith(".parquet"):
        return f"data <- as.data.frame(arrow::read_parquet({quoted(file)}))"
    read = "read.delim" if file.endswith(".tsv") else "read.csv"
    options = 'na.strings = "", check.names = FALSE, encoding = "UTF-8"'
    return f"data <- {read}({quoted(file)}, {options})"
