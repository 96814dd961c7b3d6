"""The stages, each a short list of named passes, and the worker process that runs them."""
