"""What a run keeps on disk: the run folder, its tables and raw.xdf, and the decoding of packets into inputs."""
