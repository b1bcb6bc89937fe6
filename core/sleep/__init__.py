"""What a night's stimuli do besides evoking a wave: arousals, spindles, and the slow waves' phase that they meet."""
