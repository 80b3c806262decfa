"""Tables in, charts out."""
