"""The leap engine: many events at a time among large stages, and one at a time among small."""
