"""Redo the figures of Alves and Yu (2014). See docs/paper.md."""
