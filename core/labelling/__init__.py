"""The live pass, which decides when each piece of scoring is done. Trials come in; rows and snapshots go out."""
