"""tsfresh's time-series features for whole days and for windows."""
