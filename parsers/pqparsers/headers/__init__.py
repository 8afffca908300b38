"""Headers to channels: the meters' profiles, and a vocabulary for all other meters."""
