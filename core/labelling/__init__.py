"""When each piece of scoring is done. The epocher's trials come in; rows, early verdicts and snapshots go out."""
