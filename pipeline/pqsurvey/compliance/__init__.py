"""From stored measurements to verdicts. Start reading at `assess.py`."""
