"""`Case` and `Result` as users get them: the plain data, joined to the models and the plots."""

from discrete_ref.errors import InputError, RunError
from discrete_ref.notes import Code, Note

__all__ = ["Code", "InputError", "Note", "RunError"]
