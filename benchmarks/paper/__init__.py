"""The paper's experiments, and how far the thresholds lie from the true error."""
