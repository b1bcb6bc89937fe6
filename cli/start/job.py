"""What the start screen asks its runner to do."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal


@dataclass(frozen=True)
class Job:
    """A command, with its run folder and the values of its settings."""

    command: Literal["live", "replay", "demo"]
    folder: Path
    values: dict[str, Any]
    files: tuple[Path, ...] = ()  # of a replay
