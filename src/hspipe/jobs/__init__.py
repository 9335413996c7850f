"""The one resumable runner: keys, atomic results, signals and workers."""
