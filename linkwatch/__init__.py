"""Says which link between which two sensors changed, by how much, and how sure it is."""
