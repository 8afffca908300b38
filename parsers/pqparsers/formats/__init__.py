"""Bytes to cells, with no meaning yet: archives, text, workbooks, JSON, XML and PQDIF."""
