"""When a limit was broken, together with what, and where the cause probably lies."""
