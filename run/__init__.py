"""What live runs and replays share: the run, its folder, its outputs, the wording of findings, and sleep staging."""
