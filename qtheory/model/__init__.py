"""What a queue is. This layer imports none of the others."""
