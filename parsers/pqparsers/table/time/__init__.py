"""The stamps of a table's rows to times in UTC."""
