"""Where survey results meet the models: fitting and validation."""
