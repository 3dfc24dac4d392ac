"""Runs workloads and reports on them."""
