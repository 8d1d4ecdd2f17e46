"""What `make` installs and builds with."""
