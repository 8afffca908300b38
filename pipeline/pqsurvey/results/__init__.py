"""The cache of assessed weeks, the SQL views over it, and the summary of a site."""
