"""The one way to list and fetch files, local or remote."""
