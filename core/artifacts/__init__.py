"""Takes what is not the brain out of the signal: blinks, the heart's field, and a stimulator's artifact."""
