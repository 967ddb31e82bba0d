"""From measurements to a law: reading files, fitting, testing, and saying when not to trust it."""
