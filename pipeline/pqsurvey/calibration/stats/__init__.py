"""The statistical methods of calibration. They know nothing of networks or surveys."""
