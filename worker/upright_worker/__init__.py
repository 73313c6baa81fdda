"""The worker: store watcher, pipeline, publishing, reports and cluster."""
