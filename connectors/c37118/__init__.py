"""IEEE C37.118, the protocol of PMUs and concentrators, in its editions of 2005 and 2011."""
