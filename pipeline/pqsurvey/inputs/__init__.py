"""The files that users write: settings, the site register, tables and networks."""
