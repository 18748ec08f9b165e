"""The Galileo language, with its extensions for repair and maintenance."""
