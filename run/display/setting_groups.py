"""The settings in groups, by task, as `--help`, the window's Set up view and docs/settings.md show them."""

_GROUPS = {
    "What most people need": "event response contrast component channel reference notch_hz blinks pre_ms post_ms bad "
    "target_sme_uv participant",
    "Your own experiment": "condition derive recorded_reference baseline_window_ms zero_phase",
    "Connecting to streams": "eeg markers wait duration",
    "Reading a file": "events event_column covariate skip_bad speed spikes spike_sd_ms",
    "Correcting what a source says": "channel_type unit rate_hz",
    "Markers and their timing": "marker_delay_ms photodiode late gap timestamps triggers trigger_mask same_trigger_ms "
    "marker_samples marker_labels",
    "Filtering": "highpass_hz lowpass_hz lowpass_length_ms baseline_ms",
    "Artifacts": "blank_ms reject reject_sd reject_trials reject_floor_uv reject_step_uv reject_window_ms "
    "saccade_channel saccade_uv",
    "Labelling trials": "detector template template_trials warmup_trials max_shift_ms threshold threshold_rule "
    "threshold_start threshold_choices threshold_after threshold_every threshold_side",
    "Deciding whether there is a response": "alpha discover discover_first post_hoc null_pool null_rate_hz null_min "
    "seed matched_rate_hz responsive_evidence responsive_trials stretch_trials",
    "Quality and variability": "rolling_trials rolling_min kept_trials epsilon_table ttv_window_ms prestim_ms "
    "pseudotrial_lead",
    "Measuring single trials' waves": "wavelet wavelet_keep regression",
    "Sleep and other states": "preset stage hypnogram hypnogram_offset hypnogram_epoch hypnogram_coding states "
    "split_by_state sham stimulate_stages stimulate_p",
    "Showing and saving results": "window final export export_limit_mb",
    "Sending results to other programs": "lsl_out early mqtt mqtt_queue mqtt_summary_kb mqtt_ca_file",
    "Accepted for older run folders": "matched_rank",
}
GROUPS = {title: tuple(names.split()) for title, names in _GROUPS.items()}
