"""Many traits in one run. Each stage is written for one trait; this room repeats it for all."""
