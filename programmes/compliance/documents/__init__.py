"""A month as a PDF, a workbook and CSV."""
