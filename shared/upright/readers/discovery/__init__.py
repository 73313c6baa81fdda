"""Finding the recordings among files, folders and manifests, from the start of each file."""
