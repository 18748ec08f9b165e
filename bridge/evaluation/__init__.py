"""From a question to values with bounds: choose the methods, solve the modules, and compose their curves."""
