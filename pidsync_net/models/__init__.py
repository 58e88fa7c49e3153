"""Plants: expressions, built-in models, and the transformation to companion form."""
