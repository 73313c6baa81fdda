"""`upright demo`: the real station and worker, as separate processes, on emulated patients."""
