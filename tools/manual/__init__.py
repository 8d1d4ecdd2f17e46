"""The Sphinx extensions that docs/conf.py loads."""
