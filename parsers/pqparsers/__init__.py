"""Reads the exports of power-quality meters."""
