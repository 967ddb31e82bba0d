"""The public objects. The only place that joins the rooms below."""
