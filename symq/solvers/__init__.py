"""Model to derivation. One solver to a method, each saying whether it applies."""
