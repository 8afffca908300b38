"""Power-quality surveys: from meter exports to verdicts and planning estimates."""
