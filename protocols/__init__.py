"""Settings files for the seven experiments of ERP CORE (Kappenman et al. 2021). `erpwatch protocol` copies them out."""

from pathlib import Path

FOLDER = Path(__file__).parent
