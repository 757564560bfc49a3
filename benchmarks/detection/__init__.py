"""How well linkwatch and its peers detect the labelled events of public recordings."""
