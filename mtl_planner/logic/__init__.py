"""Metric Temporal Logic: text -> syntax tree -> normal form, and what a trace makes of it."""
