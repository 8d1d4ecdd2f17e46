"""The files of a result: how they are written safely, and read."""
