"""Models, fits and simplifications as HTML: a page to send on, and displays for notebooks."""

from salmonformula.report.notebook import fit_html, model_html, simplification_html
from salmonformula.report.page import pictures, write_report

__all__ = ["fit_html", "model_html", "pictures", "simplification_html", "write_report"]
