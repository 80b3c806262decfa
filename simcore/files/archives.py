"""What our zip files have in common. A workbook is one too."""

import zipfile

DATA_IN_ZIP, SCENARIO_IN_ZIP = "data.csv", "scenario.toml"


def member(name: str) -> zipfile.ZipInfo:
    """Undated, so that the same data give the same bytes, and packed quickly."""
    info = zipfile.ZipInfo(name)
    info.compress_type, info.external_attr = zipfile.ZIP_DEFLATED, 0o644 << 16
    info._compresslevel = 1  # type: ignore[attr-defined]  # public only from Python 3.13
    return info
