"""Guesses what headers mean where no profile knows them, and drafts a profile."""
