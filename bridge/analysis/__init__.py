"""The verbs of the API, a file or a folder for each."""
