"""HTML pages, charts and the workbook."""
