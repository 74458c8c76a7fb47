"""All the algebra. Nothing here imports the rest of modsym."""
