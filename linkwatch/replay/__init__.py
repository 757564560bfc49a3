"""A recording played through the pipeline."""
