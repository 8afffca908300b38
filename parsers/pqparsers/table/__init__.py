"""The engine for every export that is a table: text, workbooks, JSON records and Memobox XML."""
