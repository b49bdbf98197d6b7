"""What the pixels say of an event: its image, the causes, and the corrections."""
