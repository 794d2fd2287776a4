"""Other engines' results, turned into the evidence that protid's own search would store."""
