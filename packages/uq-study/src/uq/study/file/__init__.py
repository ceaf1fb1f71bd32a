"""Reading and checking a study file, with a module for each section.

`description.read_description` calls them in order, and returns one frozen description.
"""
