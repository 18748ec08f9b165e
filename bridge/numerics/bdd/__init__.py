"""Binary decision diagrams (BDD): probabilities, Birnbaum importance and minimal cut sets."""
