"""Readers of laboratories' files: meshes, label images, profiles and tables."""
