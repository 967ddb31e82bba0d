"""LaTeX as people type it: balance equations to rules, and claims to expressions."""
