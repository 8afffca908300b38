"""These models rank the nodes by how much disturbance they can expect."""
