"""Dialogs that show what an action will do before it is done."""
