"""Which model suits a case: what can be told before it runs, and the advice that follows."""
