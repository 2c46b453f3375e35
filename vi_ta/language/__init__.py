"""The language in which formulations state their programs."""
