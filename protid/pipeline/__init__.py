"""Configuration, the order of stages, checkpoints, executors and the command line."""
