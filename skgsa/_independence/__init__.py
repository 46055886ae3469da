"""Tests of independence, on plain arrays."""
