"""What is learned from normal rows: estimators, thresholds and the residual model."""
