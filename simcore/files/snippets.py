"""Lines of Python and R that read an exported file. Users' names enter only as quoted text."""

import json
from collections.abc import Iterable

from simcore.files.archives import DATA_IN_ZIP
from simcore.files.stata import renamed
from simcore.files.text import as_written


def quoted(text: str) -> str:
    """A string literal that Python and R read alike."""
    return json.dumps(text, ensure_ascii=False)


def in_file(text: str, file: str) -> str:
    """A column's name or a cell's text, once the lines below have read this file."""
    return as_written(text) if file.endswith((".csv", ".tsv", ".zip")) else text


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


def python_reader(file: str, columns: Iterable[str] = ()) -> str:
    """Only an empty cell is missing, so that a state or level named NA stays text.

    Those of the `columns` that Stata made us rename get their names back.
    """
    name, missing = quoted(file), 'keep_default_na=False, na_values=[""]'
    if file.endswith(".zip"):
        return (
            f"import zipfile\n\nimport pandas as pd\n\nwith zipfile.ZipFile({name}) as archive:\n"
            f"    data = pd.read_csv(archive.open({quoted(DATA_IN_ZIP)}), {missing})"
        )
    if file.endswith(".dta"):
        read = f"pd.read_stata({name})"
        if names := renamed(columns):
            pairs = ", ".join(f"{quoted(new)}: {quoted(old)}" for old, new in names.items())
            read += f"\ndata = data.rename(columns={{{pairs}}})"
    elif file.endswith(".parquet"):
        read = f"pd.read_parquet({name})"
    elif file.endswith(".xlsx"):
        read = f"pd.read_excel({name}, {missing})"
    else:
        tabs = ', sep="\\t"' * file.endswith(".tsv")
        read = f"pd.read_csv({name}{tabs}, {missing})"
    return f"import pandas as pd\n\ndata = {read}"


def r_reader(file: str, columns: Iterable[str] = ()) -> str:
    name = quoted(file)
    if file.endswith(".parquet"):
        return f"data <- as.data.frame(arrow::read_parquet({name}))"
    if file.endswith(".xlsx"):  # Excel holds infinity as text
        return (
            f'data <- as.data.frame(readxl::read_excel({name}, col_types = "text"))\n'
            'data <- type.convert(data, na.strings = "", as.is = TRUE)'
        )
    if file.endswith(".dta"):
        read = f"data <- as.data.frame(haven::as_factor(haven::read_dta({name})))"
        if names := renamed(columns):
            old, new = (", ".join(map(quoted, side)) for side in (names, names.values()))
            read += f"\nnames(data)[match(c({new}), names(data))] <-\n  c({old})"
        return read
    source = f"unz({name}, {quoted(DATA_IN_ZIP)})" if file.endswith(".zip") else name
    read = "read.delim" if file.endswith(".tsv") else "read.csv"
    options = 'na.strings = "", check.names = FALSE, encoding = "UTF-8"'
    return f"data <- {read}({source}, {options})"
