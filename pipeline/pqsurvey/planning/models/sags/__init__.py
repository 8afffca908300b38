"""These models find the sags that faults cause, and size a voltage restorer for them."""
