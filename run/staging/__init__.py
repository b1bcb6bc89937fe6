"""Sleep stages scored by YASA's model. One channel's samples come in, and a stage for each 30 s goes out."""
