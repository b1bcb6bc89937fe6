"""Settings files for the seven experiments of ERP CORE (Kappenman et al. 2021). `erpwatch protocol` copies them out."""

from pathlib import Path

FOLDER = Path(__file__).parent


def shipped() -> dict[str, Path]:
    """Return each protocol's file, by its name."""
    return {path.stem: path for path in sorted(FOLDER.glob("*.toml"))}


def title_of(path: Path) -> str:
    """Return the comment in a protocol's first line, which says what it is for."""
    return path.read_text(encoding="utf-8").splitlines()[0].lstrip("# ")
