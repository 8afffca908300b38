"""The stated limits on input. Each is well above real use; past one, a file is refused."""

MAX_FILE_BYTES = 500_000_000
MAX_INFLATED_BYTES = 500_000_000
"""Of everything that one archive, workbook or PQDIF file unpacks to."""
MAX_ARCHIVE_MEMBERS = 5_000
MAX_ARCHIVE_DEPTH = 3
MAX_COLUMNS = 10_000
MAX_SHEET_CELLS = 50_000_000
MAX_LINE_BYTES = 1_000_000
MAX_SPAN_DAYS = 3_660
"""From a file's first sample to its last."""
MAX_PQDIF_DEPTH = 32
