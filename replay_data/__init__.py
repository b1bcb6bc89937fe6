"""Small simulated recordings with their simulated truth. `python -m erpwatch.replay_data` makes them again."""

from pathlib import Path

FOLDER = Path(__file__).parent
