"""Label EEG trials as efficient or residual, live over LSL or in replay. See erpwatch.core and erpwatch.offline."""
