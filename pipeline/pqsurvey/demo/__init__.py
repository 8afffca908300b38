"""Seeded synthetic data: the demo survey and the sample exports."""
