"""Everything that runs beside a recording: LSL, the run folder, MQTT and the views. No public names."""
