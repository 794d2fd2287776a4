"""report.html: Python gathers the data, and the scripts beside it draw them in the browser."""

from protid.report.page.assemble import write_report

__all__ = ["write_report"]
