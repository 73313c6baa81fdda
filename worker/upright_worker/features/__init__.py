"""Features for many recordings: the jobs, their saved results, and the files that researchers open."""

from upright_worker.features.files import combine_features, write_features

__all__ = ["combine_features", "write_features"]
