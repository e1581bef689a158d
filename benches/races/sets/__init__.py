"""Whole sets, fitted by the command and by every solver of every peer."""
