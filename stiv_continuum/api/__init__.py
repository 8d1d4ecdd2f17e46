"""`Case` and `Result` as users get them: the plain data, joined to the models and the plots."""
