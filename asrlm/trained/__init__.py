"""The models that asrlm trains: `Model`, its columns and its training."""
