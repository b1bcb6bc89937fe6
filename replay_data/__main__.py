"""Writes the bundled recordings again, into this package or into the folder named on the command line."""

import sys
from pathlib import Path

from ..offline.simulation.files import write_simulation
from ..offline.simulation.simulator import Participant
from . import FOLDER

PARTICIPANTS = {
    "awake": Participant(duration=240, rate_hz=125, channels=8),
    "noise": Participant(duration=120, rate_hz=125, channels=3, amplitude=0, quench=0, seed=1),
    "night": Participant(duration=900, rate_hz=100, channels=2, sleep=True),
}


def main(folder: Path) -> None:
    for name, participant in PARTICIPANTS.items():
        for old in (f"{name}.fif", f"{name}_truth.tsv"):
            (folder / old).unlink(missing_ok=True)
        print(*write_simulation(participant, folder / f"{name}.fif"))


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else FOLDER)
